# A network server: 16 copies of a small one that speaks Redis's protocol. Takes a few seconds.
# To run Redis itself, put its path in `file`; docs/tutorial.md shows how to build it.
version: 1
hardware: {stacks: 4, helpers: 8}
services:
  - name: cache
    workload: {kind: server, file: "builtin:server", protocol: redis, instances: 16, keys: 100000, write_share: 0.1}
    qps: 400000
    slo: {latency: 200us}
