version: 1
seed: 13
hardware: {stacks: 2, workers_per_stack: 8, helpers: 2, orchestration_cores: 4, llc_per_core: 256KiB, delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 250us}
run: {warmup: 1500, requests: 1500}
services:
  - workload: {kind: silo, weight: light, warehouses: 1, scale: 0.01, zipf: 0.8}
    qps: 183k
    slo: {latency: 1000us}
