# A short run of a skewed key-value store, in which the planner's work is plain to see.
version: 1
run: {warmup: 2000, requests: 10000}
services:
  - name: kv
    workload: {kind: masstree, keys: 100000, ops_per_request: 32, write_share: 0.2, zipf: 0.99}
    qps: 400000
    slo: {latency: 100us}
