# The paper's key-value setting: a million keys, half of the operations writes, Zipf 0.8.
version: 1
services:
  - name: kv
    workload: {kind: masstree, keys: 1000000, ops_per_request: 256, write_share: 0.5, zipf: 0.8}
    qps: 80000
