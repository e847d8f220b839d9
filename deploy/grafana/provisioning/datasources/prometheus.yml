apiVersion: 1

datasources:
  - name: Prometheus
    # The dashboard names this uid.
    uid: beamhaul-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    editable: false
    jsonData:
      # Prometheus's scrape_interval, from which Grafana works out $__rate_interval.
      timeInterval: 5s
      httpMethod: POST
