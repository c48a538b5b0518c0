apiVersion: 1

datasources:
  - name: InfluxDB
    uid: forecaster-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData:
      version: InfluxQL
      # InfluxDB 2 answers for a bucket as for a database of that name.
      dbName: solar
      httpMode: POST
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN

  - name: Prometheus
    uid: forecaster-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 1m
