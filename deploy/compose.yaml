# `docker compose up` in this folder, then open http://localhost:3000. See docs/monitoring.md.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  controller: &controller
    <<: *confined
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      target: controller
    init: true
    # So that it becomes the standby, if the other has taken over while it was down.
    environment: { BEAMHAUL_STANDBY: "true" }
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:9464:9464"]
    tmpfs: ["/tmp:mode=1777,size=128m"]
    volumes: ["controller-state:/var/lib/beamhaul"]

  # `docker compose --profile standby up` adds it.
  standby:
    <<: *controller
    profiles: [standby]
    ports: ["127.0.0.1:50053:50051", "127.0.0.1:9466:9464"]
    depends_on:
      controller: { condition: service_healthy }

  emulator:
    <<: *confined
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      target: emulator
    init: true
    # A quarter of real time is 2,000 slots and 25 plans a second, which leaves a laptop room.
    command: [live, --endless, --speed=0.25]
    environment:
      BEAMHAUL_CONTROLLER: controller:50051,standby:50051
      # A container that is made anew has another host name, and must still reclaim its network.
      BEAMHAUL_OWNER: compose
    ports: ["127.0.0.1:50052:50052", "127.0.0.1:9465:9465"]
    tmpfs: ["/tmp:mode=1777,size=128m"]
    depends_on:
      controller: { condition: service_healthy }

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    user: "65534:65534"
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=1GB
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus-data:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  grafana:
    <<: *confined
    image: grafana/grafana:12.2.1
    user: "472"
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/beamhaul.json
      # Nobody signs in, so the default administrator's password opens nothing.
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    tmpfs: ["/tmp:mode=1777,size=64m", "/var/lib/grafana:mode=1777,size=256m"]
    volumes:
      # One by one, since Grafana logs an error for each of its other folders there that is gone.
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 120s
    depends_on: [prometheus]

volumes:
  controller-state:
  prometheus-data:
