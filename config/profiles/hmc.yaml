# The paper's default machine. Each value names its source, or says that it is an assumption.
#   paper     Lin, Gibbons, Stojkovic and Zhao, "Gutenberg"
#   PIMCloud  Chen et al., 2022
#   NDPExt    Li et al., 2024, Table II
#   SynCron   Giannoula et al., 2021, Table 5
#   AT        AnandTech article 11544: LMBench on a Xeon E5-2699 v4
#   TD        travisdowns/concurrency-hierarchy-bench, results/skl/combined.csv: a Core i7-6700HQ
#   KC        RRZE-HPC/kerncraft, HaswellEP_E5-2695v3.yml
#   LLVM      the compiler's models of the cores, which are no measurements: X86ScheduleSLM.td, X86SchedHaswell.td
profile: hmc

stacks: 16                    # paper
workers_per_stack: 8          # paper
ndp_clock: 2GHz               # paper
ndp_ipc: 1                    # assumption: half of Silvermont's issue width
ndp_core:                     # paper: a Silvermont
  width: 2                    # LLVM
  issue_cycles: 1
  window: 32                  # LLVM
  mispredict_cycles: 10       # LLVM
  predictor_entries: 1024     # assumption
  instruction_cache: 32KiB    # paper
  multiply_cycles: 3          # LLVM, as are the next four
  divide_cycles: 25
  float_add_cycles: 3
  float_multiply_cycles: 5
  float_divide_cycles: 34
  vector_datapath_bits: 128   # SSE's registers
  vector_units: 1             # LLVM: one addps and one load in a cycle. Its integer additions are faster, its products slower
ndp_overlap: 4                # assumption
ndp_cache: 32KiB              # PIMCloud
ndp_cache_latency: 1.5ns      # assumption: 3 cycles, as in the host's first level
cache_ways: 8                 # assumption
vector_bits: 256              # assumption: as AVX2's, so that a helper takes one step for a register
store_buffer: 42              # assumption: Haswell's entries as recalled, not checked; taken as lines, and for workers too
store_delay: 1us              # assumption: long enough to gather the stores between two fences
quiet_period: 1ms             # assumption: one policy window
worker_queue: 2               # assumption: one request running and one waiting
stack_latency: 3ns            # NDPExt's 1.5 ns a hop; two hops assumed
stack_queue: 256              # assumption: what the stack's read queues hold together

dram: hmc                     # paper
controllers_per_stack: 8      # paper
controller_queue: 32          # paper
interleave: 1KiB              # assumption: most records lie on one controller, and a page on four

link_bandwidth: 160GB/s       # paper
link_latency: 27ns            # NDPExt's 10 ns a hop, times the mean 2.67 hops of a 4 x 4 mesh
link_queue: 64                # paper
packet_header: 16B            # assumption: one HMC flit
host_ports: 4                 # paper
host_port_bandwidth: 40GB/s   # assumption: a quarter of the link

orchestration_cores: 20       # paper
helpers: 20                   # paper
cpu_clock: 2.4GHz             # paper
cpu_ipc: 2                    # assumption: half of Haswell's issue width
cpu_core:                     # paper: a Haswell
  width: 4                    # LLVM
  issue_cycles: 1
  window: 192                 # LLVM
  mispredict_cycles: 16       # LLVM
  predictor_entries: 4096     # assumption
  instruction_cache: 32KiB    # paper
  multiply_cycles: 3          # LLVM, as are the next four
  divide_cycles: 25
  float_add_cycles: 3
  float_multiply_cycles: 5
  float_divide_cycles: 20
  vector_datapath_bits: 256   # AVX2's registers
  vector_units: 2             # LLVM: two fused multiply-adds and two loads in a cycle, though only one vaddps
cpu_overlap: 10               # assumption
cpu_fill_buffers: 10          # assumption: Haswell's as recalled, not checked against a source
cpu_fill_line_time: 2.77ns    # KC: one core reads 23.1 GB/s from the last-level cache
cpu_swap_time: 7ns            # TD: an atomic add by one thread alone
cpu_l1: 64KiB                 # paper
cpu_l1_latency: 1.67ns        # AT: 4 cycles
cpu_l2: 512KiB                # paper
cpu_l2_latency: 5ns           # AT: 12 cycles
cpu_l2_line_time: 1.1ns       # KC: one core reads 57.9 GB/s from its second level
llc_per_core: 2MiB            # paper
llc_latency: 15ns             # AT: a whole hit takes 38 to 51 cycles. This makes it 50, Haswell's 21 ns as recalled
llc_queue: 800                # assumption: 20 for each of the 40 slices
llc_line_time: 0.83ns         # assumption: 32 B a cycle, Haswell's as recalled, not checked against a source
llc_misses: 16                # assumption

delta_buffer: 512KiB          # paper
delta_queue: 64               # assumption
delta_message_time: 0.83ns    # assumption: a pipeline that takes a message every 2 cycles
page_indexes: 65536           # paper: 16 bits

orchestration_queue: 256      # assumption
admission_time: 100ns         # assumption
routing_time: 200ns           # assumption
profiling_time: 5ns           # assumption
planning_time: 200ns          # assumption

dram_pj_per_bit: 1.7          # NDPExt, for HBM3
activate_pj: 600              # NDPExt, for HBM3
link_pj_per_bit: 4            # NDPExt and SynCron
ndp_cache_pj: 23              # SynCron, for a hit
cpu_cache_pj: 46              # unverified: recalled from the DAMOV paper, for a second-level hit
llc_pj: 945                   # unverified: recalled from the DAMOV paper, for a hit
