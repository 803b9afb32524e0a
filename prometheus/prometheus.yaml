global:
  scrape_interval: 1s
  evaluation_interval: 1s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: gutenberg
    static_configs:
      - targets: ["emulator:9464"]
