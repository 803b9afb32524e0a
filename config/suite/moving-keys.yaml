# Small machine. Three times the CPU's cache, and other keys become popular every half millisecond.
version: 1
hardware: {stacks: 4, workers_per_stack: 4, helpers: 4, orchestration_cores: 4, llc_per_core: 256KiB,
           delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 100us}
run: {warmup: 3000, requests: 5000}
services:
  - workload: {kind: masstree, weight: light, keys: 100k, ops_per_request: 8, write_share: 0.2, zipf: 0.99}
    qps: 3M
    slo: {latency: 50us}
phases:
  - {at: 500us, every: 1ms, hot_set: 1}
  - {at: 1ms, every: 1ms, hot_set: 0}
