# Which pages draw the traffic when none moves, from 20K to 120K requests a second.
version: 1
scenario: masstree
set:
  # The paper's simulator, ZSim, has no TLB, and the paper names no prefetcher.
  hardware.tlbs: false
  hardware.prefetchers: false
  policy.consistency: regular
  system: static
  services.0.name: masstree
vary:
  services.0.workload.zipf: [0.8, 0]
  load: [0.25, 0.5, 0.75, 1, 1.25, 1.5]
  seed: [1, 2, 3]
