version: 1
seed: 16
hardware: {stacks: 2, workers_per_stack: 2, helpers: 8, orchestration_cores: 4, llc_per_core: 512KiB, delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 250us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: program, file: "builtin:kv", keys: 2000, ops_per_request: 8, write_share: 0.02}
    qps: 4666k
    slo: {latency: 100us}
