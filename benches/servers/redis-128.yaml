# 128 instances of Redis on the paper's machine. Build it first with `.ci/servers --build`.
version: 1
services:
  - name: redis
    workload:
      kind: server
      file: ../../target/servers/redis-server
      args: [--save, ""]
      protocol: redis
      instances: 128
      keys: 1000000
      zipf: 0
      write_share: 0.05
    qps: 3000000
    slo: {latency: 200us}
