apiVersion: 1
datasources:
  - name: Prometheus
    type: prometheus
    uid: prometheus  # the dashboards name it
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData: {timeInterval: 1s}
