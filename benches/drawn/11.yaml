version: 1
seed: 14
hardware: {stacks: 8, workers_per_stack: 8, helpers: 6, orchestration_cores: 4, llc_per_core: 512KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 250us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: masstree, weight: light, keys: 80000, ops_per_request: 16, write_share: 0, zipf: 0.99, affinity: 0}
    qps: 10250k
    slo: {latency: 50us}
