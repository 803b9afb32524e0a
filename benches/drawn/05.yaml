version: 1
seed: 8
hardware: {stacks: 2, workers_per_stack: 8, helpers: 4, orchestration_cores: 8, llc_per_core: 128KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 1ms}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: program, file: "builtin:kv", keys: 30000, ops_per_request: 8, write_share: 0.02}
    qps: 4666k
    slo: {latency: 100us}
