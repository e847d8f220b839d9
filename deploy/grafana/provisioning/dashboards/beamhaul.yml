apiVersion: 1

providers:
  - name: beamhaul
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
