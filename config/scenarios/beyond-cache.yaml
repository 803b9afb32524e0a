# A key-value store over four times the CPU's cache, whose requests stay near their first key.
version: 1
run: {warmup: 1000, requests: 4000}
services:
  - name: kv
    workload: {kind: masstree, weight: light, keys: 6M, ops_per_request: 64, write_share: 0.5, zipf: 0, affinity: 0.9}
    qps: 800k
