version: 1
seed: 11
hardware: {stacks: 4, workers_per_stack: 2, helpers: 1, orchestration_cores: 4, llc_per_core: 512KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 250us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: masstree, weight: light, keys: 200000, ops_per_request: 16, write_share: 0.5, zipf: 0.99, affinity: 0.9}
    qps: 1375k
    slo: {latency: 50us}
