version: 1
seed: 7
hardware: {stacks: 4, workers_per_stack: 8, helpers: 1, orchestration_cores: 8, llc_per_core: 512KiB, delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 250us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: synthetic, instructions: 5k, accesses: 80, footprint: 8192KiB, zipf: 0.9, shared_writable: 0, write_share: 0.05, private: 0, private_footprint: 32KiB, read_size: 8B}
    qps: 2916k
    slo: {latency: 100us}
