# forecaster_problems counts what `forecaster status` says needs a person, so both have the same limits.
groups:
  - name: forecaster
    rules:
      - alert: ForecasterDown
        expr: up{job="forecaster"} == 0 or absent(up{job="forecaster"}) or forecaster_scheduler_stuck == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The forecaster is unreachable or stuck, and issues nothing."
          runbook_url: docs/operations.md#forecasterdown

      - alert: ForecasterStaleForecast
        expr: forecaster_problems{topic="forecast"} > 0 or forecaster_status_readable == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} is over an hour late with its forecast, or its state cannot be read."
          runbook_url: docs/operations.md#forecasterstaleforecast

      - alert: ForecasterStaleData
        expr: forecaster_problems{topic="data"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "A source of {{ $labels.site }} fails or is overdue."
          runbook_url: docs/operations.md#forecasterstaledata

      - alert: ForecasterSunMismatch
        expr: forecaster_problems{topic="sun"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The radiation of {{ $labels.site }} disagrees with the sun."
          runbook_url: docs/operations.md#forecastersunmismatch

      # Long enough for the retrain that an edit starts to end the problem by itself.
      - alert: ForecasterSettings
        expr: forecaster_problems{topic="settings"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The settings of {{ $labels.site }} were refused, or do not fit its model or its rows."
          runbook_url: docs/operations.md#forecastersettings

      - alert: ForecasterFallback
        expr: forecaster_problems{topic=~"model|fallback"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A model of {{ $labels.site }} is unusable, fails or was demoted."
          runbook_url: docs/operations.md#forecasterfallback

      # Normal at a new site, so `forecaster status` asks nothing of anyone. A site with a meter goes by that.
      - alert: ForecasterFallback
        expr: >-
          (forecaster_power_forecast_fallback or forecaster_forecast_fallback) == 1
          unless on (instance, site) forecaster_problems{topic=~"model|fallback"}
        for: 6h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }} gets a fallback forecast, as a site does until it has a model."
          runbook_url: docs/operations.md#forecasterfallback

      - alert: ForecasterOutboxBacklog
        expr: forecaster_problems{topic="outbox"} > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Points of {{ $labels.site }} are not reaching InfluxDB."
          runbook_url: docs/operations.md#forecasteroutboxbacklog

      - alert: ForecasterRetrainFailed
        expr: forecaster_problems{topic="retrain"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The last retraining of {{ $labels.site }} failed."
          runbook_url: docs/operations.md#forecasterretrainfailed

      - alert: ForecasterLostSkill
        expr: forecaster_problems{topic="skill"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The forecasts of {{ $labels.site }} are worse than the reference forecast."
          runbook_url: docs/operations.md#forecasterlostskill

      - alert: ForecasterLostCoverage
        expr: forecaster_problems{topic="coverage"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The 90% intervals of {{ $labels.site }} miss too often."
          runbook_url: docs/operations.md#forecasterlostcoverage

      - alert: ForecasterDrift
        expr: forecaster_problems{topic="drift"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The sensor, an input or the errors of {{ $labels.site }} have drifted."
          runbook_url: docs/operations.md#forecasterdrift

      - alert: ForecasterScheduleNotWritten
        expr: forecaster_problems{topic="schedule"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A schedule of {{ $labels.site }} is due, and could not be written."
          runbook_url: docs/operations.md#forecasterschedulenotwritten

      - alert: ForecasterJobFailed
        expr: forecaster_problems{topic="job"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "A job of {{ $labels.site }} keeps failing."
          runbook_url: docs/operations.md#forecasterjobfailed
