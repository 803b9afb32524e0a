version: 1
seed: 18
hardware: {stacks: 2, workers_per_stack: 2, helpers: 1, orchestration_cores: 8, llc_per_core: 128KiB, delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 1ms}
run: {warmup: 1500, requests: 1500}
services:
  - workload: {kind: silo, weight: light, warehouses: 8, scale: 0.01, zipf: 0.8}
    qps: 58k
    slo: {latency: 500us}
