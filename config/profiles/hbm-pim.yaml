# The paper's HBM-PIM-like machine. What is not here is as in hmc.yaml.
profile: hbm-pim
workers_per_stack: 2            # paper: 32 units in 16 stacks
ndp_clock: 1.172GHz             # paper
ndp_cache_latency: 2.56ns       # assumption: 3 cycles
dram: hbm                       # first-generation HBM, the nearest device with reference timings
controllers_per_stack: 1        # paper
stack_queue: 32                 # assumption: what the stack's read queue holds
link_bandwidth: 307GB/s         # paper; its "Gb/s" is read as GB/s, the speed of an HBM2 stack
host_port_bandwidth: 76.75GB/s  # assumption: a quarter of the link
