version: 1
run: {warmup: 1000, requests: 2000}
services:
  - workload: {kind: program, file: embeddings.elf, keys: 200k, zipf: 0}
    qps: 500k
    slo: {latency: 200us}
