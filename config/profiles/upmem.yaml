# The paper's UPMEM-like machine. What is not here is as in hmc.yaml.
profile: upmem
ndp_clock: 450MHz             # paper
ndp_core:                     # assumption: in order, one instruction in every cycle, as for the built-in services
  {width: 1, window: 1, mispredict_cycles: 0, multiply_cycles: 1, divide_cycles: 1,
   float_add_cycles: 1, float_multiply_cycles: 1, float_divide_cycles: 1,
   vector_datapath_bits: 32}  # it has no vector unit, so a vector goes through its 32-bit registers
ndp_overlap: 1                # assumption: in order, with blocking transfers
ndp_cache: 64KiB              # UPMEM's scratchpad, treated as a cache
ndp_cache_latency: 2.22ns     # assumption: 1 cycle
dram: ddr4                    # assumption: the DDR4-2400 timings that the link's speed suggests
link_bandwidth: 19GB/s        # paper; its "Gb/s" is read as GB/s, the speed of a DDR4-2400 channel
host_ports: 2                 # paper
host_port_bandwidth: 9.5GB/s  # assumption: half of the link
dram_pj_per_bit: 3.2          # NDPExt, for DDR5
activate_pj: 3300             # NDPExt, for DDR5
stack_capacity: 512MiB        # UPMEM: 64 MiB for each processor
ndp_busy_watts: 0.15          # unverified: a chip's 1.2 W as recalled, over its 8 processors
ndp_idle_watts: 0.015         # assumption: a tenth
ndp_prefetcher: {stride_lines: 0}  # it has none
ndp_tlb: {huge_entries: 1024, second_cycles: 0, walk_cycles: 0}  # it has no virtual memory, so translation is nearly free
