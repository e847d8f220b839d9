global:
  # Grafana's data source repeats this as timeInterval.
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The dashboard and the alerts find the controller's process by this job name.
  - job_name: beamhaul-controller
    static_configs:
      - targets: ["controller:9464"]

  # Down unless Compose runs its standby profile. No alert depends on it.
  - job_name: beamhaul-standby
    static_configs:
      - targets: ["standby:9464"]

  - job_name: beamhaul-emulator
    static_configs:
      - targets: ["emulator:9465"]
