version: 1
seed: 12
hardware: {stacks: 8, workers_per_stack: 4, helpers: 8, orchestration_cores: 8, llc_per_core: 256KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 100us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: synthetic, instructions: 5k, accesses: 40, footprint: 8192KiB, zipf: 0, shared_writable: 0, write_share: 0.002, private: 0.5, private_footprint: 32KiB, read_size: 8B}
    qps: 4666k
    slo: {latency: 100us}
