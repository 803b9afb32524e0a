# For `promtool test rules`. Service "a" is in trouble and "b" is not.
rule_files: [alerts.yaml]
evaluation_interval: 5s
tests:
  - interval: 5s
    input_series:
      - {series: 'up{job="gutenberg"}', values: 1x5 0x20}
      - {series: gutenberg_healthy, values: 1x5 0x20}
      - {series: 'gutenberg_slo_target_ratio{service="a"}', values: 0.99x20}
      - {series: 'gutenberg_requests_completed_total{service="a"}', values: 0+100x20}
      - {series: 'gutenberg_requests_slo_met_total{service="a"}', values: 0+100x20}
      - {series: 'gutenberg_requests_rejected_total{service="a"}', values: 0+5x20}
      - {series: 'gutenberg_starvation_windows_total{service="a"}', values: 0+1x20}
      - {series: 'gutenberg_slo_target_ratio{service="b"}', values: 0.99x20}
      - {series: 'gutenberg_requests_completed_total{service="b"}', values: 0+1000x20}
      - {series: 'gutenberg_requests_slo_met_total{service="b"}', values: 0+995x20}
      - {series: 'gutenberg_requests_rejected_total{service="b"}', values: 7x20}
      - {series: 'gutenberg_starvation_windows_total{service="b"}', values: 7x20}
    promql_expr_test:
      - {eval_time: 10s, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 60s
        expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="EmulatorDown"}', value: 1}
          - {labels: '{alertname="RunFailed"}', value: 1}
          - {labels: '{alertname="SloMissed", service="a"}', value: 1}
          - {labels: '{alertname="RequestsRejected", service="a"}', value: 1}
          - {labels: '{alertname="UserStarved", service="a"}', value: 1}
