version: 1
seed: 10
hardware: {stacks: 8, workers_per_stack: 4, helpers: 1, orchestration_cores: 4, llc_per_core: 128KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 100us}
run: {warmup: 1500, requests: 1500}
services:
  - workload: {kind: silo, weight: light, warehouses: 4, scale: 0.01, zipf: 0}
    qps: 291k
    slo: {latency: 500us}
