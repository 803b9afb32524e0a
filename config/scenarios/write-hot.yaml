# The same table with half of the accesses writing: only the CPU pays.
version: 1
policy: {window: 250us}
run: {warmup: 0, requests: 8000}
services:
  - name: lookup
    workload:
      kind: synthetic
      instructions: 100000
      accesses: 400
      footprint: 1MiB
      private: 0
      shared_writable: 1
      write_share: 0.5
      write_size: 8B
      zipf: 0.5
      read_size: 8B
    qps: 1M
