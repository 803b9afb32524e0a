version: 1
seed: 9
hardware: {stacks: 8, workers_per_stack: 8, helpers: 1, orchestration_cores: 4, llc_per_core: 256KiB, delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 100us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: masstree, weight: light, keys: 5000, ops_per_request: 16, write_share: 0.05, zipf: 1.1, affinity: 0.9}
    qps: 4187k
    slo: {latency: 50us}
  - workload: {kind: synthetic, instructions: 5k, accesses: 80, footprint: 512KiB, zipf: 0, shared_writable: 1, write_share: 0.002, private: 0, private_footprint: 32KiB, read_size: 8B}
    qps: 2791k
    slo: {latency: 200us}
