# A statistical model of TailBench's xapian: web search.
#
# All five presets are derived in the same way:
# - `instructions` is TailBench's mean service time x 2.3 GHz x the service's instructions a cycle.
# - `accesses` are those to the last-level cache (misses / miss rate), at 8 lines for each read. Hits
#   in the inner caches count only as instructions.
# - `variation` is that of TailBench's service times.
# - `private`, `shared_writable` and `private_writable` follow from the shares of accesses by kind of
#   page, which are estimated from a published chart.
# - `scale` keeps runs short, and `footprint` cuts the real 0.3 to 5.6 GB of shared data to 1.6 times
#   the default machine's last-level cache.
#
# The service times come from a third party's lats.bin files, which record TailBench with one thread
# on a 2.3 GHz Xeon. The other figures are from PIMCloud (Chen et al., 2022), Tables II and III and
# Figures 2 and 4.
#
# The rest are assumptions: the lognormal spread, reads of 512 B, and the defaults of `write_size`,
# `write_share`, `zipf` and `private_footprint`.
#
# To set a preset beside TailBench, compare its mean service time x `scale` with `service_us.mean` of
#   {system: cpu-only, run: {warmup: 500, requests: 500}, services: [{qps: 500, workload: {kind: xapian}}]}
instructions: 2_380_000 # 751 us at 2.3 GHz and 1.38 instructions a cycle
accesses: 2_950 # 3.66 misses in 1000 instructions, a miss rate of 37%, 8 lines a read
scale: 0.1
spread: lognormal
variation: 0.69
# Accesses to shared read-only, shared writable, private read-only and private writable pages:
# 3%, 15%, 0%, 82%.
private: 0.82
shared_writable: 0.83
private_writable: 1.00
footprint: 128MiB
read_size: 512B
