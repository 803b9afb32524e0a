# The other two machines, at the paper's loads. It names no service, so Masstree is our choice.
version: 1
scenario: masstree
set:
  # The paper's simulator, ZSim, has no TLB, and the paper names no prefetcher.
  hardware.tlbs: false
  hardware.prefetchers: false
  policy.consistency: regular
  # PIMCloud keeps cores that it does not need, which can only lower its latency.
  policy.pimcloud.shrink: false
  services.0.name: masstree
vary:
  profile:
    hbm-pim: {hardware.profile: hbm-pim, services.0.qps: 16k}
    upmem: {hardware.profile: upmem, services.0.qps: 8k}
  system: [pimcloud, abndp, gutenberg-paper, gutenberg-ndp, gutenberg, least-loaded, cpu-only]
  seed: [1, 2, 3]
