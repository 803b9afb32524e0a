# A real program: the example key-value service in C, compiled for RISC-V. Takes a few seconds.
# To run a service of your own, put its path in `file`; docs/tutorial.md shows how to build one.
version: 1
hardware: {stacks: 4, helpers: 8}
services:
  - name: kv
    workload: {kind: program, file: "builtin:kv", keys: 100000, ops_per_request: 8, write_share: 0.1}
    qps: 400000
    slo: {latency: 50us}
