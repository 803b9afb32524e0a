# `docker compose up`, then open http://localhost:3000 (Grafana) or http://localhost:9464 (controls).
# Prometheus shows the alerts of prometheus/alerts.yaml at http://localhost:9090/alerts.
# GUTENBERG_SYSTEMS chooses the systems, and GRAFANA_PORT, GUTENBERG_PORT and PROMETHEUS_PORT the ports.
#
# .ci/docker tests this file on stand-ins for the images, so the pinned tags are untested. No Grafana
# server has loaded the dashboards: .ci/live checks only their models and their queries.
name: gutenberg

services:
  emulator:
    build:
      context: .
      args: [RUST_IMAGE, RUNTIME_IMAGE]
    # No token, since the port is published on loopback only. Prometheus calls it "emulator".
    command: [serve, live, --systems, "${GUTENBERG_SYSTEMS:-gutenberg,least-loaded}",
              --listen, "0.0.0.0:9464", --no-token, --allow-host, emulator,
              --published-port, "${GUTENBERG_PORT:-9464}"]
    ports: ["127.0.0.1:${GUTENBERG_PORT:-9464}:9464"]
    read_only: true
    cap_drop: [ALL]

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.13.2}
    command:
      - --config.file=/etc/prometheus/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1d
    volumes: ["./prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    depends_on:
      emulator: {condition: service_healthy}

  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:13.2.2}
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/systems.json
      GF_DASHBOARDS_MIN_REFRESH_INTERVAL: 1s
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/gutenberg.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/gutenberg.yaml:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    depends_on: [prometheus]
