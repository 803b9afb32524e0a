# Page-sized scans of a large table, on one controller a stack: the controllers are the bottleneck.
version: 1
hardware: {profile: hbm-pim, workers_per_stack: 8}
policy: {window: 250us}
run: {warmup: 1500, requests: 2500}
services:
  - name: scan
    workload:
      kind: synthetic
      instructions: 1000
      accesses: 16
      footprint: 128MiB
      private: 0
      shared_writable: 0.1
      write_share: 0.1
      zipf: 0.6
      read_size: 4KiB
    qps: 2.6M
