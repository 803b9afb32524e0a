# What `gutenberg suite --draw` draws from. A map with the key `any` stands for one of its items, each as likely.
# Machines and data are small, so that a search takes seconds, but the data range from a tenth of the CPU's cache to thirty times it.
version: 1
seed: {any: [1, 2, 3, 4, 5, 6, 7, 8]}
hardware:
  any:
    - &small
      stacks: {any: [2, 4, 4, 8]}
      workers_per_stack: {any: [4, 8]}
      helpers: {any: [2, 4, 4, 8]}
      orchestration_cores: 8
      llc_per_core: {any: [128KiB, 256KiB]}
      delta_buffer: 128KiB
      cpu_l2: 128KiB
    - *small
    - {<<: *small, topology: {any: [mesh, chain, switch]}}
    - {<<: *small, link_latency: {any: [100ns, 200ns]}}
    - {<<: *small, link_bandwidth: {any: [20GB/s, 40GB/s]}}
    - {<<: *small, profile: {any: [hbm-pim, hbm3, pimcloud, haswell]}}
    - {<<: *small, profile: {any: [cxl, cxl-a, cxl-d, cxl-switch]}, stacks: {any: [2, 4]}}
    - {<<: *small, profile: {any: [upmem, upmem-measured]}, stacks: {any: [1, 2]}, workers_per_stack: {any: [16, 32]}}
    - {<<: *small, stacks: {any: [8, 16]}, workers_per_stack: 8, helpers: {any: [12, 20]}, orchestration_cores: 20}
policy: {window: {any: [100us, 100us, 250us]}}
run: {warmup: 8000, requests: 3000}
services:
  any:
    - - &first
        <<: &service
          any:
            - workload:
                kind: masstree
                weight: {any: [light, light, real]}
                keys: {any: [5000, 30000, 200000]}
                ops_per_request: {any: [2, 4, 8]}
                write_share: &writes {any: [0, 0.01, 0.1, 0.5]}
                zipf: &skew {any: [0, 0.6, 0.8, 0.99]}
                affinity: {any: [0, 0, 0.9]}
              slo: &slo {latency: {any: [20us, 50us, 200us]}}
            - workload: {kind: silo, weight: light, warehouses: {any: [2, 8, 32]}, scale: 0.01, zipf: {any: [0, 0.8]}}
              slo: {latency: {any: [200us, 500us]}}
            - &synthetic
              workload:
                kind: synthetic
                instructions: {any: [2000, 10000, 20000]}
                accesses: {any: [10, 20, 40]}
                spread: {any: [constant, lognormal]}
                footprint: {any: [256KiB, 2MiB, 8MiB, 32MiB]}
                read_size: {any: [8B, 64B, 256B]}
                <<:
                  - any: [{}, {}, {private: 0.5, private_footprint: 32KiB}]
                  - any:
                      - {shared_writable: 0}
                      - &written
                        shared_writable: {any: [0.2, 1]}
                        write_share: {any: [0.002, 0.05, 0.3]}
                        write_size: {any: [8B, 64B]}
                      - *written
                zipf: *skew
              slo: {latency: {any: [50us, 200us]}}
            - *synthetic
            - workload:
                kind: program
                file: builtin:kv
                keys: &keys {any: [2000, 10000, 50000]}
                ops_per_request: {any: [2, 4, 8]}
                write_share: *writes
                zipf: *skew
              slo: *slo
            - workload: &shapes
                kind: program
                file: builtin:shapes
                args: {any: [[graph], [chains]]}
                keys: *keys
                ops_per_request: {any: [1, 2]}
                write_share: *writes
                zipf: *skew
              slo: *slo
            - workload: {<<: *shapes, args: {any: [[rows], [sessions], [counted]]}, ops_per_request: {any: [4, 8]}}
              slo: *slo
            - workload: {<<: *shapes, args: [accounts, {any: [1, 4, 32]}], ops_per_request: {any: [4, 8]}}
              slo: {latency: {any: [50us, 200us]}}
            - workload:
                kind: server
                file: builtin:server
                instances: {any: [1, 8, 32]}
                connections: 8
                network: {any: [linux, bypass]}
                keys: *keys
                write_share: *writes
                zipf: {any: [0, 0.6]}
              slo: {latency: {any: [100us, 200us]}}
        name: first
        qps: 1M
    - [*first]
    - [*first]
    - [*first, {<<: *service, name: second, qps: {any: [300k, 1M]}}]
phases:
  any:
    - []
    - []
    - []
    - []
    - []
    - - {at: 1ms, every: 2ms, service: first, hot_set: 1}
      - {at: 2ms, every: 2ms, service: first, hot_set: 0}
    - - {at: 500us, every: 1ms, service: first, qps: 500k}
      - {at: 1ms, every: 1ms, service: first, qps: 1M}
