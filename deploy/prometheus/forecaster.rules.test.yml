# promtool test rules forecaster.rules.test.yml
rule_files: [forecaster.rules.yml]
evaluation_interval: 1m

tests:
  - name: a restart passes, and an outage does not
    interval: 1m
    input_series:
      - {series: 'up{job="forecaster", instance="a"}', values: 1 0 0 0 1 1 0x10}
    alert_rule_test:
      - {eval_time: 3m, alertname: ForecasterDown, exp_alerts: []}
      - {eval_time: 10m, alertname: ForecasterDown, exp_alerts: []}
      - eval_time: 11m
        alertname: ForecasterDown
        exp_alerts:
          - exp_labels: {severity: critical, job: forecaster, instance: a}
            exp_annotations:
              summary: The forecaster is unreachable or stuck, and issues nothing.
              runbook_url: docs/operations.md#forecasterdown

  - name: a daemon that answers but is stuck
    interval: 1m
    input_series:
      - {series: 'up{job="forecaster", instance="a"}', values: 1x10}
      - {series: 'forecaster_scheduler_stuck{job="forecaster", instance="a"}', values: 0 1x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: ForecasterDown
        exp_alerts:
          - exp_labels: {severity: critical, job: forecaster, instance: a}
            exp_annotations:
              summary: The forecaster is unreachable or stuck, and issues nothing.
              runbook_url: docs/operations.md#forecasterdown

  - name: a daemon that is not scraped at all
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: ForecasterDown
        exp_alerts:
          - exp_labels: {severity: critical, job: forecaster}
            exp_annotations:
              summary: The forecaster is unreachable or stuck, and issues nothing.
              runbook_url: docs/operations.md#forecasterdown

  - name: a site whose state cannot be read
    interval: 1m
    input_series:
      - {series: 'forecaster_status_readable{site="mesa"}', values: 0x15}
      - {series: 'forecaster_status_readable{site="sound"}', values: 1x15}
    alert_rule_test:
      - eval_time: 11m
        alertname: ForecasterStaleForecast
        exp_alerts:
          - exp_labels: {severity: critical, site: mesa}
            exp_annotations:
              summary: mesa is over an hour late with its forecast, or its state cannot be read.
              runbook_url: docs/operations.md#forecasterstaleforecast

  - name: one failed download passes, and a silent source does not
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="data"}', values: 1x15 stale _x5 1x40}
    alert_rule_test:
      - {eval_time: 31m, alertname: ForecasterStaleData, exp_alerts: []}
      - eval_time: 55m
        alertname: ForecasterStaleData
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: data}
            exp_annotations:
              summary: A source of mesa fails or is overdue.
              runbook_url: docs/operations.md#forecasterstaledata

  - name: a model that was demoted is one alert
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="fallback"}', values: 1x400}
      - {series: 'forecaster_forecast_fallback{site="mesa"}', values: 1x400}
    alert_rule_test:
      - eval_time: 390m
        alertname: ForecasterFallback
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: fallback}
            exp_annotations:
              summary: A model of mesa is unusable, fails or was demoted.
              runbook_url: docs/operations.md#forecasterfallback

  - name: a damaged model, with another in its place
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="model"}', values: 1x15}
      - {series: 'forecaster_forecast_fallback{site="mesa"}', values: 0x15}
    alert_rule_test:
      - eval_time: 11m
        alertname: ForecasterFallback
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: model}
            exp_annotations:
              summary: A model of mesa is unusable, fails or was demoted.
              runbook_url: docs/operations.md#forecasterfallback

  - name: a new site
    interval: 1m
    input_series:
      - {series: 'forecaster_forecast_fallback{site="mesa"}', values: 1x400}
    alert_rule_test:
      - {eval_time: 5h, alertname: ForecasterFallback, exp_alerts: []}
      - eval_time: 390m
        alertname: ForecasterFallback
        exp_alerts:
          - exp_labels: {severity: info, site: mesa}
            exp_annotations:
              summary: mesa gets a fallback forecast, as a site does until it has a model.
              runbook_url: docs/operations.md#forecasterfallback

  - name: no issue, for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="forecast"}', values: 1x40 stale}
      - {series: 'forecaster_problems{site="mesa", topic="drift"}', values: 1x50}
    alert_rule_test:
      - eval_time: 35m
        alertname: ForecasterStaleForecast
        exp_alerts:
          - exp_labels: {severity: critical, site: mesa, topic: forecast}
            exp_annotations:
              summary: mesa is over an hour late with its forecast, or its state cannot be read.
              runbook_url: docs/operations.md#forecasterstaleforecast
      - {eval_time: 45m, alertname: ForecasterStaleForecast, exp_alerts: []}

  - name: waiting points, for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="outbox"}', values: 1x40 stale}
      - {series: 'forecaster_problems{site="mesa", topic="drift"}', values: 1x50}
    alert_rule_test:
      - eval_time: 35m
        alertname: ForecasterOutboxBacklog
        exp_alerts:
          - exp_labels: {severity: critical, site: mesa, topic: outbox}
            exp_annotations:
              summary: Points of mesa are not reaching InfluxDB.
              runbook_url: docs/operations.md#forecasteroutboxbacklog
      - {eval_time: 45m, alertname: ForecasterOutboxBacklog, exp_alerts: []}

  - name: a failed retraining, for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="retrain"}', values: 1x40 stale}
      - {series: 'forecaster_problems{site="mesa", topic="drift"}', values: 1x50}
    alert_rule_test:
      - eval_time: 35m
        alertname: ForecasterRetrainFailed
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: retrain}
            exp_annotations:
              summary: The last retraining of mesa failed.
              runbook_url: docs/operations.md#forecasterretrainfailed
      - {eval_time: 45m, alertname: ForecasterRetrainFailed, exp_alerts: []}

  - name: lost skill, for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="skill"}', values: 1x40 stale}
      - {series: 'forecaster_problems{site="mesa", topic="drift"}', values: 1x50}
    alert_rule_test:
      - eval_time: 35m
        alertname: ForecasterLostSkill
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: skill}
            exp_annotations:
              summary: The forecasts of mesa are worse than the reference forecast.
              runbook_url: docs/operations.md#forecasterlostskill
      - {eval_time: 45m, alertname: ForecasterLostSkill, exp_alerts: []}

  - name: lost coverage, for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="coverage"}', values: 1x40 stale}
      - {series: 'forecaster_problems{site="mesa", topic="drift"}', values: 1x50}
    alert_rule_test:
      - eval_time: 35m
        alertname: ForecasterLostCoverage
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: coverage}
            exp_annotations:
              summary: The 90% intervals of mesa miss too often.
              runbook_url: docs/operations.md#forecasterlostcoverage
      - {eval_time: 45m, alertname: ForecasterLostCoverage, exp_alerts: []}

  - name: drift, for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="drift"}', values: 1x40 stale}
      - {series: 'forecaster_problems{site="mesa", topic="skill"}', values: 1x50}
    alert_rule_test:
      - eval_time: 35m
        alertname: ForecasterDrift
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: drift}
            exp_annotations:
              summary: The sensor, an input or the errors of mesa have drifted.
              runbook_url: docs/operations.md#forecasterdrift
      - {eval_time: 45m, alertname: ForecasterDrift, exp_alerts: []}

  - name: a schedule that is not written, unless the first retry succeeds
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="schedule"}', values: 1x10}
      - {series: 'forecaster_problems{site="retried", topic="schedule"}', values: 1 1 stale}
    alert_rule_test:
      - eval_time: 3m
        alertname: ForecasterScheduleNotWritten
        exp_alerts:
          - exp_labels: {severity: critical, site: mesa, topic: schedule}
            exp_annotations:
              summary: A schedule of mesa is due, and could not be written.
              runbook_url: docs/operations.md#forecasterschedulenotwritten

  - name: a failing job, for as long as it lasts
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="job"}', values: 1x40 stale}
      - {series: 'forecaster_problems{site="mesa", topic="drift"}', values: 1x50}
    alert_rule_test:
      - eval_time: 35m
        alertname: ForecasterJobFailed
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: job}
            exp_annotations:
              summary: A job of mesa keeps failing.
              runbook_url: docs/operations.md#forecasterjobfailed
      - {eval_time: 45m, alertname: ForecasterJobFailed, exp_alerts: []}

  - name: a finding of the sun check, and settings that no retrain mends
    interval: 1m
    input_series:
      - {series: 'forecaster_problems{site="mesa", topic="sun"}', values: 1x40}
      - {series: 'forecaster_problems{site="mesa", topic="settings"}', values: 1x40}
      - {series: 'forecaster_problems{site="retrained", topic="settings"}', values: 1x10 stale}
    alert_rule_test:
      - eval_time: 11m
        alertname: ForecasterSunMismatch
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: sun}
            exp_annotations:
              summary: The radiation of mesa disagrees with the sun.
              runbook_url: docs/operations.md#forecastersunmismatch
      - eval_time: 31m
        alertname: ForecasterSettings
        exp_alerts:
          - exp_labels: {severity: warning, site: mesa, topic: settings}
            exp_annotations:
              summary: The settings of mesa were refused, or do not fit its model or its rows.
              runbook_url: docs/operations.md#forecastersettings
