# Large machine. TPC-C with 64 warehouses and skewed districts.
version: 1
policy: {window: 100us}
run: {warmup: 2000, requests: 2500}
services:
  - workload: {kind: silo, weight: light, warehouses: 64, scale: 0.02, zipf: 0.5}
    qps: 2M
    slo: {latency: 500us}
