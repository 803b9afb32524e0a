# A quiet service beside one that floods the machine, each with half of the shares.
version: 1
hardware: {stacks: 4, helpers: 6, orchestration_cores: 6, llc_per_core: 512KiB}
policy: {window: 200us, admission_queue: 128}
run: {warmup: 0, duration: 4ms}
services:
  - {name: quiet, workload: {kind: masstree, weight: light, keys: 20000, ops_per_request: 32}, qps: 200k, share: 0.5}
  - {name: flood, workload: {kind: masstree, weight: light, keys: 20000, ops_per_request: 32}, qps: 6M, share: 0.5}
