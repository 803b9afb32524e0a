# HBM3 stacks in a mesh. What is not here is as in hmc.yaml.
#   NDPExt  Li et al., 2024, Table II
profile: hbm3
stacks: 8                       # NDPExt, whose mesh is 4 x 2; ours is as square as it can be
workers_per_stack: 16           # NDPExt
topology: mesh                  # NDPExt
link_latency: 10ns              # NDPExt
link_bandwidth: 64GB/s          # assumption, as is the next
host_port_bandwidth: 64GB/s
dram: hbm3
controllers_per_stack: 32       # its pseudo-channels, with 819 GB/s together
stack_capacity: 8GiB            # what those hold
interleave: 256B                # assumption: a page lies on half of them
stack_queue: 1024               # what the stack's read queues hold together
