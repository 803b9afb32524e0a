# When near-data processing pays: Masstree at the paper's size, which `gutenberg map` scales down by 16.
# To run a copy of this file at that scale, add `--scale-down 16`.
# The first axis is the size of the data over that of the CPU's last-level cache. Each case of the second
# changes one thing in the paper's setting: half writes, 20 helpers, a 27 ns link and an SLO of 1 ms.
version: 1
scenario:
  # A window holds about 125 arrivals near the capacity, as under `reproduce`, and the warm-up is that of `--quick`.
  policy: {consistency: regular, window: 480us, pimcloud: {shrink: false}}
  run: {warmup: 6000, requests: 1500}
  services:
    - {workload: {kind: masstree, ops_per_request: 256}, qps: 160k, slo: {latency: 1ms}}
vary:
  # A key takes about 120 bytes, and the cache has 80 MiB.
  data over cache:
    "0.25": {services.0.workload.keys: 172800}
    "1": {services.0.workload.keys: 691200}
    "4": {services.0.workload.keys: 2764800}
    "16": {services.0.workload.keys: 11059200}
  change:
    the paper's setting: {}
    no writes: {services.0.workload.write_share: 0}
    5% writes: {services.0.workload.write_share: 0.05}
    # The host keeps its 40 cores, and with them its cache.
    4 helpers: {hardware.helpers: 4, hardware.orchestration_cores: 36}
    36 helpers: {hardware.helpers: 36, hardware.orchestration_cores: 4}
    10 ns link: {hardware.link_latency: 10ns}
    100 ns link: {hardware.link_latency: 100ns}
    a third of the SLO: {services.0.slo.latency: 333us}
