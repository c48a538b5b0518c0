# Alerts reach nobody until you fill in a receiver below, and name it here.
route:
  receiver: nobody  # or: email, webhook
  group_by: [alertname]
  group_wait: 1m
  repeat_interval: 24h
  routes:
    - matchers: ['severity = "critical"']
      repeat_interval: 4h
    - matchers: ['severity = "info"']
      receiver: nobody

inhibit_rules:
  # A daemon that is stuck also has stale data and forecasts.
  - source_matchers: ['alertname = "ForecasterDown"']
    target_matchers: ['alertname =~ "Forecaster.+"', 'alertname != "ForecasterDown"']
    equal: [instance]

receivers:
  - name: nobody

  - name: email
    email_configs:
      - to: operations@example.org
        from: forecaster@example.org
        smarthost: mail.example.org:587
        auth_username: forecaster@example.org
        auth_password_file: /etc/alertmanager/smtp-password
        send_resolved: true

  - name: webhook
    webhook_configs:
      - url: https://hooks.example.org/forecaster
        send_resolved: true
