global:
  scrape_interval: 1m
  scrape_timeout: 30s
  evaluation_interval: 1m

rule_files: [forecaster.rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # ForecasterDown looks for this name.
  - job_name: forecaster
    static_configs:
      - targets: ["forecaster:9735"]
