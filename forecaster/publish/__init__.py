"""The outbox, and the way from it to InfluxDB."""
