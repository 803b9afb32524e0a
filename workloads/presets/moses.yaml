# A statistical model of TailBench's moses: machine translation.
# xapian.yaml gives the sources, the derivation and the assumptions.
instructions: 4_720_000 # 2073 us at 2.3 GHz and 0.99 instructions a cycle
accesses: 17_800 # 23.17 misses in 1000 instructions, a miss rate of 77%, 8 lines a read
scale: 0.02
spread: lognormal
variation: 2.43
# Accesses to shared read-only, shared writable, private read-only and private writable pages:
# 18%, 37%, 1%, 44%.
private: 0.45
shared_writable: 0.67
private_writable: 0.98
footprint: 128MiB
read_size: 512B
