# Small machine. Six times the CPU's cache, and each request stays near its first key.
version: 1
hardware: {stacks: 4, workers_per_stack: 4, helpers: 4, orchestration_cores: 4, llc_per_core: 256KiB,
           delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 100us}
run: {warmup: 3000, requests: 3000}
services:
  - workload: {kind: masstree, weight: light, keys: 200k, ops_per_request: 16, write_share: 0.5, zipf: 0, affinity: 0.9}
    qps: 1.5M
    slo: {latency: 100us}
