# Deltas against full-page copies. The paper names no service or load, so these are ours.
version: 1
scenario: masstree
set:
  # The paper's simulator, ZSim, has no TLB, and the paper names no prefetcher.
  hardware.tlbs: false
  hardware.prefetchers: false
  policy.consistency: regular
  services.0.name: masstree
  services.0.qps: 120k
vary:
  services.0.workload.write_share: [0.02, 0.05, 0.1, 0.2]
  system: [gutenberg-paper, gutenberg]
  variant:
    deltas: {}
    full pages: {policy.without: [delta]}
  seed: [1, 2, 3]
