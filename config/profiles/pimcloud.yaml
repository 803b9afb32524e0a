# The machine on which PIMCloud's authors compare 4 CPU cores with 16 PIM cores. What is not here is as in hmc.yaml.
#   PIMCloud  Chen et al., 2022
#   LLVM      the compiler's model of the core, which is no measurement: AArch64SchedA57.td
profile: pimcloud
stacks: 2                       # PIMCloud
ndp_ipc: 1.5                    # assumption, as in hmc.yaml: half of the issue width
ndp_core:                       # PIMCloud: like a Cortex-A57. The figures are LLVM's
  {width: 3, window: 128, in_order_memory: false, mispredict_cycles: 14, multiply_cycles: 5, divide_cycles: 35,
   float_add_cycles: 3, float_multiply_cycles: 5, float_divide_cycles: 17,
   vector_datapath_bits: 128, vector_units: 1}
ndp_cache_latency: 2ns          # LLVM: 4 cycles
link_latency: 4ns               # PIMCloud
helpers: 4                      # PIMCloud
orchestration_cores: 4          # assumption: enough that routing is never the limit
llc_per_core: 1MiB              # PIMCloud: 8 MB in all
delta_buffer: 0B
cpu_l1: 32KiB                   # PIMCloud
cpu_l1_latency: 1.25ns          # PIMCloud: 3 cycles
cpu_l2: 256KiB                  # PIMCloud
cpu_l2_latency: 4.17ns          # PIMCloud: 7 cycles more
llc_latency: 11.67ns            # PIMCloud: 30 cycles more, with llc_line_time
tlbs: false                     # its simulator, ZSim, has none
prefetchers: false              # PIMCloud names none
