# Every stack searches one small index that is hardly ever written: read replicas pay.
version: 1
run: {warmup: 0, requests: 10000}
services:
  - name: kv
    workload: {kind: synthetic, instructions: 100000, accesses: 200, footprint: 1MiB, private: 0, shared_writable: 0, zipf: 0.8, read_size: 8B}
    qps: 1M
