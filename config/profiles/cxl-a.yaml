# A real CXL memory expander: Melody's device A, an ASIC with 8 lanes and DDR4. What is not here is as in cxl.yaml.
# The host has no memory of its own, so that every access reaches the device. Use it with the system cpu-only.
profile: cxl-a
like: cxl
stacks: 1
workers_per_stack: 1            # the least; the real device has none
host_memory: 0B
dram: ddr4
controllers_per_stack: 2        # assumption
link_latency: 64ns              # set so that an idle read takes its 214 ns
host_port_bandwidth: 32GB/s     # 8 lanes of PCIe 5
