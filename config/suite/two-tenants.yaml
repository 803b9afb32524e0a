# Medium machine. A key-value store beside a service that mostly computes.
version: 1
hardware: {stacks: 8, workers_per_stack: 8, helpers: 8, orchestration_cores: 8, llc_per_core: 512KiB,
           delta_buffer: 256KiB, cpu_l2: 128KiB}
policy: {window: 100us}
run: {warmup: 5000, requests: 5000}
services:
  - workload: {kind: masstree, weight: light, keys: 40000, ops_per_request: 8, write_share: 0.2}
    qps: 4M
    slo: {latency: 50us}
  - workload: {kind: synthetic, instructions: 30k, accesses: 40, footprint: 2MiB, private: 0.5,
               private_footprint: 32KiB}
    qps: 2M
    slo: {latency: 200us}
