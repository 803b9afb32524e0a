# A Celeron N2820, to set a worker's kind of core beside a real one. What is not here is as in hmc.yaml.
# The real core has a second-level cache, which a worker lacks, so a helper stands for it, with a
# worker's pipeline, TLB and prefetcher. Use it with the system cpu-only.
#   IL  InstLatx64/InstLatx64 (087af2c): its latency tables
profile: silvermont
stacks: 1
workers_per_stack: 1            # the least
helpers: 1
orchestration_cores: 1
cpu_clock: 2.13GHz              # IL
cpu_ipc: 1
cpu_core:
  {width: 2, window: 32, in_order_memory: true, mispredict_cycles: 10, predictor_entries: 1024, multiply_64_cycles: 5,
   divide_64_cycles: 25, signed_divide_64_cycles: 25, float_divide_cycles: 34,
   vector_datapath_bits: 128, vector_units: 1}
cpu_tlb:
  {entries: 32, huge_entries: 0, second_entries: 128, second_huge_entries: 16, second_cycles: 7, walk_cycles: 16}
cpu_prefetcher: {streams: 16, stride_lines: 8, adjacent_line: false, lines_in_flight: 16}
huge_pages: madvise             # IL's tables were evidently measured in small pages
cpu_overlap: 4
cpu_l1: 24KiB                   # IL
cpu_l1_latency: 1.41ns          # 3 cycles
cpu_l2: 1MiB                    # IL
cpu_l2_latency: 6.57ns          # IL: 14 cycles at 128 KiB
llc_per_core: 4KiB              # it has no third level
llc_latency: 1ns
delta_buffer: 0B
dram: ddr4-2133                 # the nearest to its DDR3
controllers_per_stack: 1
link_latency: 11ns              # set by IL's 224 cycles at 4 MiB
link_bandwidth: 8.5GB/s         # one channel of DDR3-1066
host_ports: 1
cpu_busy_watts: 2.5
cpu_idle_watts: 0.25
