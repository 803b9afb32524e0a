# The paper's policy and ours, without each of the paper's parts and with linearizable reads.
version: 1
scenario: masstree
set:
  # The paper's simulator, ZSim, has no TLB, and the paper names no prefetcher.
  hardware.tlbs: false
  hardware.prefetchers: false
  policy.consistency: regular
vary:
  workload:
    silo: {services.0: {name: silo, workload: {kind: silo, warehouses: 16, scale: 0.1, zipf: 0.8}, qps: 30k}}
    masstree: {services.0: {name: masstree, workload: {kind: masstree, zipf: 0.8}, qps: 120k}}
  system: [gutenberg-paper, gutenberg]
  variant:
    full: {}
    no queue routing: {policy.without: [queue-routing]}
    no placement: {policy.without: [placement]}
    no deltas: {policy.without: [delta]}
    no helpers: {policy.without: [cpu]}
    linearizable: {policy.consistency: linearizable}
  seed: [1, 2, 3]
