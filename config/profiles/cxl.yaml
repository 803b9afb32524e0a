# A host with DDR5, and four near-memory devices on CXL ports of its own. What is not here is as in hmc.yaml.
# With `topology: switch` they share a switch. cxl-a, cxl-d and cxl-switch are real devices.
#   Melody     arXiv 2409.14317, Table 1, which we know at second hand
#   Polar      PolarCXLMem, SIGMOD 2025, Table 1, which we know at second hand
#   Structera  Marvell's Structera A, as servethehome.com describes it
#   NDPExt     Li et al., 2024, Table II
profile: cxl
stacks: 4                       # assumption
workers_per_stack: 16           # Structera, whose cores are far larger than these
dram: ddr5                      # Structera
controllers_per_stack: 8        # Structera: four channels
stack_capacity: 64GiB           # what those hold
interleave: 256B                # assumption

helpers: 32                     # assumption: a socket of today, which takes so many to fill a link
host_memory: 128GiB             # what its eight channels hold
host_memory_latency: 25ns       # set so that an idle read takes Melody's 111 ns

topology: direct
link_latency: 78ns              # set so that an idle read takes the 239 ns of Melody's device with 16 lanes
link_bandwidth: 64GB/s          # 16 lanes of PCIe 5
host_port_bandwidth: 64GB/s
host_ports: 1                   # to a switch
link_queue: 256                 # assumption: enough packets in flight to fill a link
switch_latency: 62ns            # set so that a switch adds Polar's 284 ns to a read
dram_pj_per_bit: 3.2            # NDPExt, for DDR5
activate_pj: 3300               # NDPExt, for DDR5
