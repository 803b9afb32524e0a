# UPMEM as it was measured. What is not here is as in hmc.yaml.
# A stack is a chip of eight processors, and a worker is one of the 11 threads that fill a processor's pipeline.
#   PrIM        Gomez-Luna et al., 2022: measurements of real UPMEM modules
#   uPIMulator  VIA-Research/uPIMulator (870d916)
profile: upmem-measured
workers_per_stack: 88           # PrIM: 8 processors of 11 threads
ndp_clock: 350MHz               # PrIM
ndp_ipc: 0.0909                 # PrIM and uPIMulator: a thread issues once in 11 cycles
ndp_core:                       # assumption: all instructions take one turn. Real multiplications and floats take many
  {width: 1, issue_cycles: 11, window: 1, mispredict_cycles: 0, multiply_cycles: 1, divide_cycles: 1,
   float_add_cycles: 1, float_multiply_cycles: 1, float_divide_cycles: 1,
   vector_datapath_bits: 32}    # it has no vector unit, so a vector goes through its 32-bit registers
ndp_overlap: 1                  # a thread waits for its transfer
ndp_cache: 5632B                # an eleventh of the 64 KiB scratchpad, treated as a cache
ndp_cache_latency: 2.86ns       # assumption: 1 cycle
stack_latency: 90ns             # half of a transfer's fixed time beyond the DRAM's, so that 64 B take 320 ns as recalled
dram: upmem
interleave: 4KiB                # a page lies in one processor's bank
link_bandwidth: 13.36GB/s       # PrIM: 6.68 GB/s from the host to each of two ranks
host_ports: 2                   # two ranks of 64 processors
host_port_bandwidth: 4.74GB/s   # PrIM: from a rank to the host
dram_pj_per_bit: 3.2            # NDPExt, for DDR5
activate_pj: 3300               # NDPExt, for DDR5
stack_capacity: 512MiB          # PrIM: 64 MiB for each processor
ndp_busy_watts: 0.0136          # unverified: a chip's 1.2 W as recalled, over its 88 threads
ndp_idle_watts: 0.00136         # assumption: a tenth
tlbs: false                     # it has no virtual memory
ndp_prefetcher: {stride_lines: 0}  # and no prefetcher
