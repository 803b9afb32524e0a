# Two services whose hot sets and write shares keep changing, for `gutenberg serve`.
version: 1
# Few helpers and small caches, or every hot page would go to the CPU and none be replicated.
hardware: {helpers: 4, llc_per_core: 8KiB, cpu_l2: 64KiB, delta_buffer: 32KiB}
# Short windows answer an injected change soon, and few actions in each spread a recovery out.
policy: {window: 250us, actions_per_window: 16}
# The phases never let it settle, so `gutenberg run` should not wait for that.
run: {warmup_limit: 20000}
services:
  - name: cache
    workload: {kind: masstree, weight: light, keys: 20000, ops_per_request: 8, write_share: 0.02, zipf: 1.1}
    qps: 300k
    slo: {latency: 20us}
    users: [5, 1, 1, 1]
  - name: search
    workload:
      kind: synthetic
      footprint: 8MiB
      instructions: 60000
      accesses: 12
      shared_writable: 0.5
      write_share: 0.01
      zipf: 1.4
    qps: 1.5M
    slo: {latency: 70us}
phases:
  - {at: 25ms, every: 200ms, service: search, hot_set: 1}
  - {at: 60ms, every: 200ms, service: cache, write_share: 0.3}
  - {at: 95ms, every: 200ms, service: search, hot_set: 2}
  - {at: 130ms, every: 200ms, service: cache, write_share: 0.02, hot_set: 1}
  - {at: 165ms, every: 200ms, service: search, burst: 500}
  - {at: 190ms, every: 200ms, service: cache, hot_set: 0}
