# Small machine. TPC-C with eight warehouses, whose transactions conflict.
version: 1
hardware: {stacks: 4, workers_per_stack: 4, helpers: 4, orchestration_cores: 4, llc_per_core: 256KiB,
           delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 100us}
run: {warmup: 1500, requests: 1500}
services:
  - workload: {kind: silo, weight: light, warehouses: 8, scale: 0.02}
    qps: 400k
    slo: {latency: 500us}
