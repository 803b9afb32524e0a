version: 1
seed: 15
hardware: {stacks: 4, workers_per_stack: 8, helpers: 6, orchestration_cores: 8, llc_per_core: 512KiB, delta_buffer: 64KiB, cpu_l2: 128KiB}
policy: {window: 250us}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: synthetic, instructions: 10k, accesses: 80, footprint: 2048KiB, zipf: 0, shared_writable: 0.5, write_share: 0.5, private: 0, private_footprint: 32KiB, read_size: 8B}
    qps: 4166k
    slo: {latency: 100us}
