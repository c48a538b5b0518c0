# The daemon with InfluxDB, Prometheus, Alertmanager and Grafana. docs/deploying.md says how to start it.
name: forecaster

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  forecaster:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args:
        PIP_EXTRA_INDEX_URL: ${PIP_EXTRA_INDEX_URL:-}
    # Reaps the processes that a killed training leaves behind.
    init: true
    read_only: true
    cap_drop: [ALL]
    mem_limit: ${FORECASTER_MEMORY:-6g}
    environment:
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in deploy/.env}
      OPEN_METEO_KEY: ${OPEN_METEO_KEY:-}
    ports: ["127.0.0.1:9735:9735"]
    tmpfs: [/tmp]
    volumes:
      - ./site:/etc/forecaster:ro
      - forecaster-state:/var/lib/forecaster
      - forecaster-cache:/var/cache/forecaster
    # Not on its health: forecasts wait in the outbox for as long as InfluxDB is away.
    depends_on: [influxdb]

  influxdb:
    <<: *service
    image: influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: farm
      DOCKER_INFLUXDB_INIT_BUCKET: solar
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?set it in deploy/.env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in deploy/.env}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb-data:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus-data:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager-data:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:12.4.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/forecast.json
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in deploy/.env}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana
    depends_on: [influxdb, prometheus]

volumes:
  forecaster-state:
  forecaster-cache:
  influxdb-data:
  influxdb-config:
  prometheus-data:
  alertmanager-data:
  grafana-data:
