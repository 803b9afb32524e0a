# The 99th percentile at the paper's highest loads.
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
  system: [pimcloud, abndp, gutenberg-paper, gutenberg-ndp, gutenberg, least-loaded, cpu-only]
  seed: [1, 2, 3]
