# The paper's default machine. Each value names its source, or says that it is an assumption.
#   paper     Lin, Gibbons, Stojkovic and Zhao, "Gutenberg"
#   PIMCloud  Chen et al., 2022
#   NDPExt    Li et al., 2024, Table II
#   SynCron   Giannoula et al., 2021, Table 5
#   AT        AnandTech article 11544: LMBench on a Xeon E5-2699 v4
#   TD        travisdowns/concurrency-hierarchy-bench, results/skl/combined.csv: a Core i7-6700HQ
#   KC        RRZE-HPC/kerncraft, HaswellEP_E5-2695v3.yml
#   IL        InstLatx64/InstLatx64 (087af2c): the latency tables of a Xeon E5-2660 v3 and of a Celeron N2820
#   PM        intel/perfmon (6dadedf), HSX/metrics/haswellx_metrics.json
#   Sniper    snipersim/snipersim (900a80c), config/silvermont.cfg, which is a model's settings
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
  in_order_memory: true       # as recalled; LLVM has its one port
  mispredict_cycles: 10       # LLVM
  predictor_entries: 1024     # assumption
  instruction_cache: 32KiB    # paper
  multiply_cycles: 3          # LLVM, as are the next seven
  multiply_64_cycles: 5
  divide_cycles: 25
  divide_64_cycles: 25
  signed_divide_64_cycles: 25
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
call_queue: 32                # assumption
calls_in_flight: 16           # assumption
stack_latency: 3ns            # NDPExt's 1.5 ns a hop; two hops assumed
stack_queue: 256              # assumption: what the stack's read queues hold together

dram: hmc                     # paper
stack_capacity: 4GiB          # assumption: an HMC of the second generation
controllers_per_stack: 8      # paper
controller_queue: 32          # paper
interleave: 1KiB              # assumption: most records lie on one controller, and a page on four

host_memory: 0B               # paper: all memory is in the stacks
host_dram: ddr5               # assumption, as are the next three
host_controllers: 16          # eight channels
host_memory_latency: 25ns     # with it an idle read takes about a server's 111 ns; see cxl.yaml
host_tiering: 2GB/s           # a page every 2 us

topology: shared              # paper
on_edges:                     # for any other topology
  link_bandwidth: 40GB/s      # assumption: one of a stack's four links
  link_latency: 10ns          # NDPExt
switch_latency: 10ns          # assumption: as a hop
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
  in_order_memory: false
  mispredict_cycles: 16       # LLVM
  predictor_entries: 4096     # assumption
  instruction_cache: 32KiB    # paper
  multiply_cycles: 3          # LLVM, as are the next seven
  multiply_64_cycles: 3
  divide_cycles: 25
  divide_64_cycles: 98
  signed_divide_64_cycles: 112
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

tlbs: true
huge_pages: always            # assumption: Debian's and Red Hat's default, and what near-memory designs count on
ndp_tlb:                      # IL, for a Silvermont
  entries: 32
  huge_entries: 0
  second_entries: 128
  second_huge_entries: 16
  second_cycles: 7
  walk_cycles: 16             # Sniper's 30 cycles, less 14 for the entry
cpu_tlb:                      # IL, for a Haswell
  entries: 64
  huge_entries: 32            # as recalled, not checked against a source
  second_entries: 1024
  second_huge_entries: 1024   # the real one shares its entries between the sizes
  second_cycles: 8            # PM
  walk_cycles: 9              # IL's 17 cycles, less 8 for the entry
prefetchers: true
ndp_prefetcher:
  streams: 16                 # assumption
  stride_lines: 8             # IL: a Silvermont still gains at 512 B
  distance_lines: 20          # assumption: as a Haswell
  adjacent_line: false        # assumption
  lines_in_flight: 16         # set by that figure
cpu_prefetcher:
  streams: 32                 # as recalled, not checked against a source
  stride_lines: 2             # IL: a Haswell gains nothing at 256 B
  distance_lines: 20          # as recalled, not checked against a source
  adjacent_line: true         # Intel, "Disclosure of hardware prefetcher control"
  lines_in_flight: 16         # as recalled: the second level's misses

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
ndp_busy_watts: 2.5           # an upper bound: an Atom C2750's rated 20 W, as recalled, over its 8 cores
ndp_idle_watts: 0.25          # assumption: a tenth
cpu_busy_watts: 8.6           # an upper bound: a Xeon E5-2695 v3's rated 120 W, as recalled, over its 14 cores
cpu_idle_watts: 0.86          # assumption: a tenth
