# A short, busy key-value run in which read replicas, delta replicas and the CPU all play a part.
version: 1
policy: {window: 100us}
run: {warmup: 3000, requests: 5000}
services:
  - name: kv
    workload: {kind: masstree, keys: 20000, ops_per_request: 32, write_share: 0.01, zipf: 0.8}
    qps: 3M
    slo: {latency: 100us}
