apiVersion: 1

providers:
  - name: forecaster
    folder: Forecaster
    type: file
    options:
      path: /etc/grafana/dashboards
