# PIMCloud's comparison of 4 CPU cores with 16 PIM cores, at a twentieth of the load that its CPU held.
# `gutenberg validate --pimcloud` also searches for the highest load of each point. Nothing here is fitted to
# PIMCloud's results (Chen et al., 2022). Its targets and loads are scaled as the presets' requests are.
version: 1
scenario:
  # No request waits at a core: there is one queue for all, as in TailBench's servers.
  hardware: {profile: pimcloud, worker_queue: 1}
  run: {warmup: 1000, requests: 2000}
  services: [{workload: {kind: silo}, qps: 1}]
vary:
  service:
    silo: {services.0: {workload: {kind: silo}, qps: 950, slo: {latency: 1ms}}}
    masstree: {services.0: {workload: {kind: masstree, zipf: 0}, qps: 1150, slo: {latency: 1ms}}}
    img-dnn: {services.0: {workload: {kind: img-dnn}, qps: 1025, slo: {latency: 700us}}}
    xapian: {services.0: {workload: {kind: xapian}, qps: 1500, slo: {latency: 1ms}}}
    moses: {services.0: {workload: {kind: moses}, qps: 2750, slo: {latency: 200us}}}
    sphinx: {services.0: {workload: {kind: sphinx}, qps: 2000, slo: {latency: 3ms}}}
  cores:
    cpu: {system: cpu-only}
    # The host keeps its eight cores, and with them its last-level cache, but runs no request.
    pim: {system: least-loaded, hardware.helpers: 0, hardware.orchestration_cores: 8}
