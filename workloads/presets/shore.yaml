# A statistical model of TailBench's shore: TPC-C on a disk-based database.
# xapian.yaml gives the sources, the derivation and the assumptions.
# PIMCloud does not cover shore, so its figures for silo, the other TPC-C service, stand in.
instructions: 2_750_000 # 1013 us at 2.3 GHz and 1.18 instructions a cycle
accesses: 25_800 # 1.5 misses in 1000 instructions, a miss rate of 2%, 8 lines a read
scale: 0.02
spread: lognormal
variation: 0.68
# Accesses to shared read-only, shared writable, private read-only and private writable pages:
# 15%, 30%, 1%, 54%.
private: 0.55
shared_writable: 0.67
private_writable: 0.98
footprint: 128MiB
read_size: 512B
