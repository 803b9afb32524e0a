version: 1
seed: 4
hardware: {stacks: 2, workers_per_stack: 4, helpers: 1, orchestration_cores: 8, llc_per_core: 128KiB, delta_buffer: 64KiB, cpu_l2: 64KiB}
policy: {window: 1ms}
run: {warmup: 2500, requests: 2500}
services:
  - workload: {kind: synthetic, instructions: 20k, accesses: 80, footprint: 512KiB, zipf: 0.5, shared_writable: 0.5, write_share: 0.002, private: 0, private_footprint: 32KiB, read_size: 256B}
    qps: 916k
    slo: {latency: 200us}
