version: 1
hardware: {stacks: 4, workers_per_stack: 8, helpers: 4, orchestration_cores: 8, llc_per_core: 256KiB, link_latency: 100ns}
policy: {window: 100us}
run: {requests: 4000, warmup_limit: 40000}
services:
  - workload: {kind: program, file: graph.elf, keys: 200k, write_share: 0.05}
    qps: 2M
    slo: {latency: 50us}
