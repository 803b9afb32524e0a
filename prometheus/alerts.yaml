groups:
  - name: gutenberg
    rules:
      - alert: EmulatorDown
        expr: up{job="gutenberg"} == 0
        for: 10s
        labels: {severity: critical}
        annotations: {summary: The emulator does not answer.}

      - alert: RunFailed
        expr: gutenberg_healthy == 0
        labels: {severity: critical}
        annotations: {summary: The run met an audit violation or a stall. Its page says which.}

      - alert: SloMissed
        expr: >
          rate(gutenberg_requests_slo_met_total[30s])
          / (rate(gutenberg_requests_completed_total[30s]) + rate(gutenberg_requests_rejected_total[30s]))
          < gutenberg_slo_target_ratio
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.service }} misses its SLO{{ with $labels.system }} under {{ . }}{{ end }}."}

      - alert: RequestsRejected
        expr: increase(gutenberg_requests_rejected_total[10s]) > 0
        for: 10s
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.service }} is offered more than it can queue{{ with $labels.system }} under {{ . }}{{ end }}."}

      - alert: UserStarved
        expr: increase(gutenberg_starvation_windows_total[10s]) > 0
        for: 10s
        labels: {severity: warning}
        annotations: {summary: "A user of {{ $labels.service }} keeps waiting while others are served{{ with $labels.system }} under {{ . }}{{ end }}."}
