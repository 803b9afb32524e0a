# Two services with one heavy and five light users each, together and alone on half the machine.
version: 1
scenario:
  services:
    - {name: silo, workload: {kind: silo, warehouses: 16, scale: 0.1, zipf: 0.8}, qps: 15k, share: 0.5, users: [5, 1, 1, 1, 1, 1]}
    - {name: masstree, workload: {kind: masstree}, qps: 60k, share: 0.5, users: [5, 1, 1, 1, 1, 1]}
set:
  # The paper's simulator, ZSim, has no TLB, and the paper names no prefetcher.
  hardware.tlbs: false
  hardware.prefetchers: false
  policy.consistency: regular
vary:
  system: [gutenberg-paper, gutenberg]
  variant:
    hierarchical: {}
    greedy: {policy.scheduler: greedy}
    silo alone: {services.masstree.qps: 0, policy.lending: false}
    masstree alone: {services.silo.qps: 0, policy.lending: false}
  load: [0.8]
  seed: [1, 2, 3]
