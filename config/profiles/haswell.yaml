# A Haswell server with plain DDR4, to set beside real ones. What is not here is as in hmc.yaml.
# Its two stacks stand for the memory of two sockets. Use it with the system cpu-only.
#   IL  InstLatx64/InstLatx64 (087af2c): the latency tables of a Xeon E5-2660 v3
profile: haswell
stacks: 2
workers_per_stack: 1            # the least; a real server has none
cpu_clock: 2.6GHz               # IL, as are the next five
cpu_l1: 32KiB
cpu_l1_latency: 1.54ns          # 4 cycles
cpu_l2: 256KiB
cpu_l2_latency: 4.62ns          # 12 cycles
llc_per_core: 640KiB            # 25 MiB over 40 slices
llc_latency: 12.2ns             # set by IL's 54 cycles at 4 MiB
delta_buffer: 0B
huge_pages: madvise             # IL's tables were evidently measured in small pages
dram: ddr4-2133                 # the fastest that this Xeon takes
stack_capacity: 64GiB
controllers_per_stack: 4        # its channels
link_latency: 4ns               # set by IL's 221 cycles at 128 MiB
link_bandwidth: 1000GB/s        # assumption: only the channels limit the bandwidth
link_queue: 1024
host_ports: 2
host_port_bandwidth: 500GB/s
