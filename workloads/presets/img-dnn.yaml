# A statistical model of TailBench's img-dnn: image recognition.
# xapian.yaml gives the sources, the derivation and the assumptions.
instructions: 861_000 # 350 us at 2.3 GHz and 1.07 instructions a cycle
accesses: 4_010 # 16.78 misses in 1000 instructions, a miss rate of 45%, 8 lines a read
scale: 0.1
spread: lognormal
variation: 0.23
# Accesses to shared read-only, shared writable, private read-only and private writable pages:
# 59%, 7%, 0%, 34%.
private: 0.34
shared_writable: 0.11
private_writable: 1.00
footprint: 128MiB
read_size: 512B
