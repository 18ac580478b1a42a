groups:
  - name: swingwatch
    rules:
      - alert: SwingwatchLowInertia
        expr: swingwatch_system_low_inertia_alarm == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: Kinetic energy is below the critical level
          description: Frequency would fall too fast after the largest loss. Commit more synchronous plant.
      - alert: SwingwatchStreamDown
        expr: swingwatch_stream_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: No data from {{ $labels.source }}
          description: Its units keep their last known state, so a trip would go unseen. The live page gives the cause.
      - alert: SwingwatchStaleEstimate
        expr: swingwatch_result_stale == 1 or up{job="swingwatch"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: There is no current inertia estimate
          description: The service is down or has made no result, so the low-inertia alert cannot fire.
      - alert: SwingwatchLowMeasuredShare
        expr: swingwatch_system_measured_ratio < 0.7
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Only {{ $value | humanizePercentage }} of the rating on line is measured
          description: The rest counts at nameplate or not at all. The live page gives each unit's reason.
      - alert: SwingwatchFarFromNameplate
        expr: >-
          abs(swingwatch_generator_tracked_inertia_constant_seconds
          / swingwatch_generator_nameplate_inertia_constant_seconds - 1) > 0.2
        for: 1h
        labels: {severity: info}
        annotations:
          summary: H of {{ $labels.generator }} is {{ $value | humanizePercentage }} from its nameplate
          description: Check the planning data, the rating in the site file, and what else the current channel carries.
