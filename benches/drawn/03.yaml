version: 1
seed: 6
hardware: {stacks: 4, workers_per_stack: 8, helpers: 4, orchestration_cores: 4, llc_per_core: 128KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 100us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: masstree, weight: light, keys: 5000, ops_per_request: 8, write_share: 0.05, zipf: 1.1, affinity: 0.9}
    qps: 5500k
    slo: {latency: 200us}
