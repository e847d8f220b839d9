# promtool test rules alerts.test.yml
# Each test lists every alert that it expects, so the other series are the cases that stay quiet.
rule_files:
  - alerts.yml
evaluation_interval: 15s

tests:
  - name: the budget burns at twice a flow's own epsilon, and not at its aim or in one burst
    interval: 15s
    input_series:
      - series: beamhaul_controller_late_bytes_total{network="n", flow="burning"}
        values: 0+40x32 1280x15
      - series: beamhaul_controller_arrived_bytes_total{network="n", flow="burning"}
        values: 0+1000x48
      - series: beamhaul_controller_allowed_violation_ratio{network="n", flow="burning"}
        values: 0.01x48
      - series: beamhaul_controller_late_bytes_total{network="n", flow="steered"}
        values: 0+55x48
      - series: beamhaul_controller_arrived_bytes_total{network="n", flow="steered"}
        values: 0+1000x48
      - series: beamhaul_controller_allowed_violation_ratio{network="n", flow="steered"}
        values: 0.05x48
      - series: beamhaul_controller_late_bytes_total{network="n", flow="burst"}
        values: 0x20 300x27
      - series: beamhaul_controller_arrived_bytes_total{network="n", flow="burst"}
        values: 0+1000x48
      - series: beamhaul_controller_allowed_violation_ratio{network="n", flow="burst"}
        values: 0.01x48
    alert_rule_test:
      - alertname: BeamhaulLateBudgetBurning
        eval_time: 6m30s
        exp_alerts:
          - exp_labels: { severity: critical, network: "n", flow: burning }
            exp_annotations:
              summary: burning in n uses up its budget of late bits 4.0 times as fast as its epsilon allows.
      - { alertname: BeamhaulLateBudgetBurning, eval_time: 10m, exp_alerts: [] }

  - name: violations count against each flow's own epsilon, when they last
    interval: 15s
    input_series:
      - series: beamhaul_controller_delay_violations_total{network="n", flow="broken"}
        values: 0+100x24 2400x16
      - series: beamhaul_controller_queue_samples_total{network="n", flow="broken"}
        values: 0+1000x41
      - series: beamhaul_controller_allowed_violation_ratio{network="n", flow="broken"}
        values: 0.05x41
      - series: beamhaul_controller_delay_violations_total{network="n", flow="tolerant"}
        values: 0+100x41
      - series: beamhaul_controller_queue_samples_total{network="n", flow="tolerant"}
        values: 0+1000x41
      - series: beamhaul_controller_allowed_violation_ratio{network="n", flow="tolerant"}
        values: 0.2x41
      - series: beamhaul_controller_delay_violations_total{network="n", flow="idle"}
        values: 900x41
      - series: beamhaul_controller_queue_samples_total{network="n", flow="idle"}
        values: 1000x41
      - series: beamhaul_controller_allowed_violation_ratio{network="n", flow="idle"}
        values: 0.05x41
    alert_rule_test:
      - { alertname: BeamhaulViolationsAboveEpsilon, eval_time: 2m, exp_alerts: [] }
      - alertname: BeamhaulViolationsAboveEpsilon
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, network: "n", flow: broken }
            exp_annotations:
              summary: broken in n breaks its delay bound in 10% of queue samples, more than its epsilon.
      - { alertname: BeamhaulViolationsAboveEpsilon, eval_time: 8m, exp_alerts: [] }

  - name: a queue must be both long and growing
    interval: 15s
    input_series:
      # The bound is 10,000 bytes.
      - series: beamhaul_controller_offered_bytes_per_second{network="n", flow="f"}
        values: 1000000x24
      - series: beamhaul_controller_delay_bound_seconds{network="n", flow="f"}
        values: 0.01x24
      - series: beamhaul_controller_backlog_bytes{network="n", flow="f", node="growing"}
        values: 0+5000x24
      - series: beamhaul_controller_backlog_bytes{network="n", flow="f", node="short"}
        values: 0+100x24
      - series: beamhaul_controller_backlog_bytes{network="n", flow="f", node="draining"}
        values: 900000-5000x24
      - series: beamhaul_controller_backlog_bytes{network="n", flow="f", node="steady"}
        values: 900000x24
    alert_rule_test:
      - { alertname: BeamhaulQueueGrowing, eval_time: 2m, exp_alerts: [] }
      - alertname: BeamhaulQueueGrowing
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, network: "n", flow: f, node: growing }
            exp_annotations:
              summary: The queue of f at growing in n is over its delay bound and keeps growing.

  - name: new fallbacks count, and old ones or a restart do not
    interval: 15s
    input_series:
      - series: beamhaul_controller_fallback_slots_total{network="failing"}
        values: 0+10x24 240x24
      - series: beamhaul_controller_slots_total{network="failing"}
        values: 0+1000x49
      - series: beamhaul_controller_fallback_slots_total{network="restarted"}
        values: 7x10 0x38
      - series: beamhaul_controller_slots_total{network="restarted"}
        values: 5000+1000x10 0+1000x38
    alert_rule_test:
      - alertname: BeamhaulFallbacks
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, network: failing }
            exp_annotations:
              summary: The fallback rule made 1% of the decisions for failing in the last 5 minutes.
      - { alertname: BeamhaulFallbacks, eval_time: 12m, exp_alerts: [] }

  - name: the controller is down after a minute, whatever the emulator does
    interval: 15s
    input_series:
      - series: up{job="beamhaul-controller", instance="controller:9464"}
        values: 1x8 0x11 1x8
      - series: up{job="beamhaul-emulator", instance="emulator:9465"}
        values: 0x29
    alert_rule_test:
      - { alertname: BeamhaulControllerDown, eval_time: 3m, exp_alerts: [] }
      - alertname: BeamhaulControllerDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, job: beamhaul-controller, instance: "controller:9464" }
            exp_annotations:
              summary: Prometheus cannot scrape the controller.
      - { alertname: BeamhaulControllerDown, eval_time: 6m, exp_alerts: [] }

  - name: a controller that is no target at all is down too
    interval: 15s
    input_series:
      - series: up{job="beamhaul-emulator", instance="emulator:9465"}
        values: 1x8
    alert_rule_test:
      - alertname: BeamhaulControllerDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: beamhaul-controller }
            exp_annotations:
              summary: Prometheus cannot scrape the controller.

  - name: lateness counts against each network's own decision interval
    interval: 15s
    input_series:
      # In both busy networks, 5% of the decisions take 1 to 5 ms.
      - series: beamhaul_controller_decision_seconds_bucket{network="fast", le="0.001"}
        values: 0+950x20
      - series: beamhaul_controller_decision_seconds_bucket{network="fast", le="0.005"}
        values: 0+1000x20
      - series: beamhaul_controller_decision_seconds_bucket{network="fast", le="+Inf"}
        values: 0+1000x20
      - series: beamhaul_controller_decision_interval_seconds{network="fast"}
        values: 0.001x20
      - series: beamhaul_controller_decision_seconds_bucket{network="slow", le="0.001"}
        values: 0+950x20
      - series: beamhaul_controller_decision_seconds_bucket{network="slow", le="0.005"}
        values: 0+1000x20
      - series: beamhaul_controller_decision_seconds_bucket{network="slow", le="+Inf"}
        values: 0+1000x20
      - series: beamhaul_controller_decision_interval_seconds{network="slow"}
        values: 0.01x20
      - series: beamhaul_controller_decision_seconds_bucket{network="idle", le="0.005"}
        values: 0x20
      - series: beamhaul_controller_decision_seconds_bucket{network="idle", le="+Inf"}
        values: 1000x20
      - series: beamhaul_controller_decision_interval_seconds{network="idle"}
        values: 0.001x20
    alert_rule_test:
      - { alertname: BeamhaulControllerLate, eval_time: 2m, exp_alerts: [] }
      - alertname: BeamhaulControllerLate
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, network: fast }
            exp_annotations:
              summary: Over 1% of the decisions for fast take longer than the time between two decisions.
