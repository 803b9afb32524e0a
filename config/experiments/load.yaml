# Latency against load, for two services and three skews. Load 1 is the paper's highest.
version: 1
scenario: masstree
set:
  # The paper's simulator, ZSim, has no TLB, and the paper names no prefetcher.
  hardware.tlbs: false
  hardware.prefetchers: false
  policy.consistency: regular
  # PIMCloud keeps cores that it does not need, which can only lower its latency.
  policy.pimcloud.shrink: false
vary:
  workload:
    silo: {services.0: {name: silo, workload: {kind: silo, warehouses: 16, scale: 0.1, zipf: 0.8}, qps: 30k}}
    masstree: {services.0: {name: masstree, workload: {kind: masstree, zipf: 0.8}, qps: 120k}}
  services.0.workload.zipf: [0, 0.8, 0.99]
  load: [0.125, 0.25, 0.5, 0.75, 0.875, 1]
  system: [pimcloud, abndp, gutenberg-paper, gutenberg-ndp, gutenberg, least-loaded, cpu-only]
  seed: [1, 2, 3]
