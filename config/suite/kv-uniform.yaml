# Medium machine. Uniform keys over four times the CPU's cache.
version: 1
hardware: {stacks: 8, workers_per_stack: 8, helpers: 8, orchestration_cores: 8, llc_per_core: 512KiB,
           delta_buffer: 256KiB, cpu_l2: 128KiB}
policy: {window: 100us}
run: {warmup: 6000, requests: 4000}
services:
  - workload: {kind: masstree, weight: light, keys: 500k, ops_per_request: 8, write_share: 0.2, zipf: 0}
    qps: 6M
    slo: {latency: 50us}
