# A short, busy key-value run in which read replicas, delta replicas and the CPU all play a part.
version: 1
# With all 20 helpers, the CPU would serve this load alone, and replicas would only slow it.
hardware: {helpers: 2}
policy: {window: 100us}
run: {warmup: 5000, requests: 5000}
services:
  - name: kv
    workload: {kind: masstree, weight: light, keys: 20000, ops_per_request: 32, write_share: 0.01, zipf: 0.9}
    qps: 5M
    slo: {latency: 100us}
