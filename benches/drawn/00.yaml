version: 1
seed: 3
hardware: {stacks: 4, workers_per_stack: 4, helpers: 2, orchestration_cores: 4, llc_per_core: 128KiB, delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 1ms}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: masstree, weight: light, keys: 80000, ops_per_request: 16, write_share: 0.5, zipf: 0.8, affinity: 0}
    qps: 2750k
    slo: {latency: 200us}
