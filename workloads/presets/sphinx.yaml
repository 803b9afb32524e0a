# A statistical model of TailBench's sphinx: speech recognition.
# xapian.yaml gives the sources, the derivation and the assumptions.
# Its lats.bin holds only ten requests.
#
# This preset is much too fast. The real service has about 1.4 GB of private data, whereas the default
# `private_footprint` fits a helper's second-level cache. Private data that overflow every core's
# caches would take gigabytes of your computer's memory, so raise it only if you can spare them.
instructions: 394_000_000 # 311098 us at 2.3 GHz and 0.55 instructions a cycle
accesses: 1_090_000 # 10.4 misses in 1000 instructions, a miss rate of 47%, 8 lines a read
scale: 0.0005
spread: lognormal
variation: 0.42
# Accesses to shared read-only, shared writable, private read-only and private writable pages:
# <1%, <1%, 35%, 64%.
private: 0.99
shared_writable: 0.50
private_writable: 0.65
footprint: 128MiB
read_size: 512B
