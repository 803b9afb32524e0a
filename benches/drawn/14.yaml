version: 1
seed: 17
hardware: {stacks: 4, workers_per_stack: 8, helpers: 4, orchestration_cores: 4, llc_per_core: 512KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 250us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: masstree, weight: light, keys: 5000, ops_per_request: 16, write_share: 0, zipf: 0.99, affinity: 0}
    qps: 2750k
    slo: {latency: 200us}
  - workload: {kind: synthetic, instructions: 20k, accesses: 40, footprint: 128KiB, zipf: 0.5, shared_writable: 1, write_share: 0.002, private: 0, private_footprint: 32KiB, read_size: 64B}
    qps: 1833k
    slo: {latency: 100us}
