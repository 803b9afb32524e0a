# Large machine. Masstree at its real weight, with strong skew.
version: 1
policy: {window: 100us}
run: {warmup: 4000, requests: 4000}
services:
  - workload: {kind: masstree, keys: 200k, ops_per_request: 8, write_share: 0.5, zipf: 0.99}
    qps: 6M
    slo: {latency: 100us}
