# A statistical model of TailBench's xapian: web search.
# docs/synthetic.md gives the sources, the derivation and the assumptions.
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
