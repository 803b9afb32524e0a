# When near-data processing pays: Masstree at 1/32 of the paper's size, scaled as `reproduce` scales it.
# The first axis is the size of the data over that of the CPU's last-level cache. Each case of the second
# changes one thing in the paper's setting: half writes, 20 helpers, a 27 ns link and an SLO of 1 ms / 32.
version: 1
scenario:
  hardware: {ndp_cache: 1KiB, cpu_l1: 2KiB, cpu_l2: 16KiB, llc_per_core: 64KiB, delta_buffer: 16KiB,
             quiet_period: 31.25us, admission_time: 3.125ns, routing_time: 6.25ns}
  policy: {window: 15us, replica_space: 512KiB, actions_per_window: 32, pimcloud: {shrink: false, repin_time: 3.125us}}
  run: {warmup: 2000, requests: 1500}
  services:
    - {workload: {kind: masstree, weight: real, ops_per_request: 8}, qps: 5M, slo: {latency: 31.25us}}
vary:
  # A key takes about 120 bytes, and the cache has 2.5 MiB.
  data over cache:
    "0.25": {services.0.workload.keys: 5400}
    "1": {services.0.workload.keys: 21600}
    "4": {services.0.workload.keys: 86400}
    "16": {services.0.workload.keys: 345600}
  change:
    the paper's setting: {}
    no writes: {services.0.workload.write_share: 0}
    5% writes: {services.0.workload.write_share: 0.05}
    # The host keeps its 40 cores, and with them its cache.
    4 helpers: {hardware.helpers: 4, hardware.orchestration_cores: 36}
    36 helpers: {hardware.helpers: 36, hardware.orchestration_cores: 4}
    10 ns link: {hardware.link_latency: 10ns}
    100 ns link: {hardware.link_latency: 100ns}
    a third of the SLO: {services.0.slo.latency: 10.4us}
