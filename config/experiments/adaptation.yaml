# The popular keys change from set A to B, and back. The paper names no service, skew or load.
version: 1
scenario:
  run: {warmup: 3000, duration: 90ms}
  services:
    - {name: masstree, workload: {kind: masstree, zipf: 0.99}, qps: 100k}
  phases:
    - {at: 30ms, hot_set: 1}
    - {at: 60ms, hot_set: 0}
set:
  # The paper's simulator, ZSim, has no TLB, and the paper names no prefetcher.
  hardware.tlbs: false
  hardware.prefetchers: false
  policy.consistency: regular
vary:
  system: [gutenberg-paper, gutenberg]
  variant:
    full: {}
    no history: {policy.without: [history]}
    frozen: {policy.freeze_at: 30ms}
  seed: [1, 2, 3]
