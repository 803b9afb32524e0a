# A real CXL memory expander: Melody's device D, an ASIC with 16 lanes and DDR5. What is not here is as in cxl.yaml.
# The host has no memory of its own, so that every access reaches the device. Use it with the system cpu-only.
profile: cxl-d
like: cxl
stacks: 1
workers_per_stack: 1            # the least; the real device has none
host_memory: 0B
controllers_per_stack: 4        # assumption: two channels
