# The five other TailBench services. The paper gives neither loads nor SLOs, so these are the defaults.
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
    xapian: {services.0: {workload: {kind: xapian}}}
    moses: {services.0: {workload: {kind: moses}}}
    sphinx: {services.0: {workload: {kind: sphinx}}}
    img-dnn: {services.0: {workload: {kind: img-dnn}}}
    shore: {services.0: {workload: {kind: shore}}}
  system: [pimcloud, abndp, gutenberg-paper, gutenberg-ndp, gutenberg, least-loaded, cpu-only]
  seed: [1, 2, 3]
