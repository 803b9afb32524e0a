version: 1
run: {warmup: 1000, requests: 2000}
services:
  - workload: {kind: program, file: chains.elf, keys: 64k, zipf: 0, ops_per_request: 8}
    qps: 500k
    slo: {latency: 200us}
