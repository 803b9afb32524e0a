version: 1
hardware: {stacks: 4, workers_per_stack: 8, helpers: 4, orchestration_cores: 8, llc_per_core: 256KiB}
policy: {window: 100us}
run: {requests: 4000, warmup_limit: 40000}
services:
  - workload: {kind: program, file: ledger.elf, keys: 20000, ops_per_request: 16, write_share: 0.2}
    qps: 400k
    slo: {latency: 200us}
