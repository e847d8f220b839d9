# Every rule reads the controller alone, so all of them work with any emulator.
groups:
  - name: beamhaul
    rules:
      # A flow that is steered stays near its epsilon, so only twice that rate counts. The long
      # window keeps a single burst quiet, and the short one ends the alert soon after the cause.
      - alert: BeamhaulLateBudgetBurning
        expr: |
          rate(beamhaul_controller_late_bytes_total[5m])
            / (rate(beamhaul_controller_arrived_bytes_total[5m]) > 0)
            / beamhaul_controller_allowed_violation_ratio > 2
          and
          rate(beamhaul_controller_late_bytes_total[1m])
            / (rate(beamhaul_controller_arrived_bytes_total[1m]) > 0)
            / beamhaul_controller_allowed_violation_ratio > 2
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.flow }} in {{ $labels.network }} uses up its budget of late bits
            {{ $value | printf "%.1f" }} times as fast as its epsilon allows.

      - alert: BeamhaulViolationsAboveEpsilon
        expr: |
          rate(beamhaul_controller_delay_violations_total[1m])
            / (rate(beamhaul_controller_queue_samples_total[1m]) > 0)
            > beamhaul_controller_allowed_violation_ratio
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.flow }} in {{ $labels.network }} breaks its delay bound in
            {{ $value | humanizePercentage }} of queue samples, more than its epsilon.

      # Short queues rise and fall all the time, so only one that holds the whole bound counts.
      - alert: BeamhaulQueueGrowing
        expr: |
          deriv(beamhaul_controller_backlog_bytes[2m]) > 0
          and
          beamhaul_controller_backlog_bytes > ignoring (node) group_left ()
            beamhaul_controller_offered_bytes_per_second * beamhaul_controller_delay_bound_seconds
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: >-
            The queue of {{ $labels.flow }} at {{ $labels.node }} in {{ $labels.network }} is over
            its delay bound and keeps growing.

      - alert: BeamhaulFallbacks
        expr: |
          rate(beamhaul_controller_fallback_slots_total[5m])
            / (rate(beamhaul_controller_slots_total[5m]) > 0)
            > 0
        labels:
          severity: warning
        annotations:
          summary: >-
            The fallback rule made {{ $value | humanizePercentage }} of the decisions for
            {{ $labels.network }} in the last 5 minutes.

      - alert: BeamhaulControllerDown
        expr: up{job="beamhaul-controller"} == 0 or absent(up{job="beamhaul-controller"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Prometheus cannot scrape the controller.

      - alert: BeamhaulControllerLate
        expr: |
          histogram_quantile(0.99, rate(beamhaul_controller_decision_seconds_bucket[1m]))
            > beamhaul_controller_decision_interval_seconds
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: >-
            Over 1% of the decisions for {{ $labels.network }} take longer than the time between
            two decisions.
