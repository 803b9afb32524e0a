apiVersion: 1
providers:
  - name: gutenberg
    type: file
    options: {path: /etc/grafana/dashboards}
