# UPMEM as measured, whose workers are far slower than the helpers.
version: 1
hardware: {profile: upmem-measured, stacks: 1, helpers: 4, orchestration_cores: 4}
policy: {window: 100us}
run: {warmup: 4000, requests: 4000}
services:
  - workload: {kind: masstree, weight: light, keys: 50000, ops_per_request: 8, write_share: 0.2}
    qps: 2.5M
    slo: {latency: 1ms}
