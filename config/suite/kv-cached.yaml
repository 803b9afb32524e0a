# Small machine. A skewed key-value store that fits the CPU's cache, with half of its operations writes.
version: 1
hardware: {stacks: 4, workers_per_stack: 4, helpers: 4, orchestration_cores: 4, llc_per_core: 256KiB,
           delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 100us}
run: {warmup: 4000, requests: 4000}
services:
  - workload: {kind: masstree, weight: light, keys: 20000, ops_per_request: 8, write_share: 0.5, zipf: 0.8}
    qps: 3M
    slo: {latency: 50us}
