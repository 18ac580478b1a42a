# Give each system a job of its own. Of two instances, either raises an alarm; but what a standby alone cannot see is
# not critical while the active one is scraped.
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
      - alert: SwingwatchLowInertiaNotRuledOut
        expr: >-
          swingwatch_system_low_inertia_not_ruled_out == 1
          unless on (job, instance) (swingwatch_standby == 1 and on (job) swingwatch_standby == 0)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Low inertia cannot be ruled out
          description: What is seen on line does not reach the critical level. Confirm the state of the unseen units.
      - alert: SwingwatchUnseen
        expr: swingwatch_system_unseen_voltamperes > 0 or swingwatch_load_unseen == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The total rests on a last known state
          description: A unit's PMU or status, or the demand, is lost, so a trip would go unseen. The live page names it.
      - alert: SwingwatchStreamDown
        expr: swingwatch_stream_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: No data from {{ $labels.source }}
          description: Its units keep their last known state, so a trip would go unseen. The live page gives the cause.
      - alert: SwingwatchClockAhead
        expr: swingwatch_stream_clock_ahead == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The data of {{ $labels.source }} is from the future
          description: It is set aside. Check the clock of the PDC, and that of the host.
      - alert: SwingwatchStaleEstimate
        expr: >-
          (swingwatch_result_stale == 1 or up{job="swingwatch"} == 0)
          unless on (job) (swingwatch_result_stale == 0 and on (job, instance) swingwatch_peers)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: There is no current inertia estimate
          description: The service is down or has made no result, so the low-inertia alert cannot fire.
      # A target that leaves service discovery has no `up` series to be zero. It goes by the job, since a
      # restarted pod has a new instance. The first half holds for a day, and covers one job among several.
      - alert: SwingwatchVanished
        expr: >-
          (count by (job) (last_over_time(swingwatch_build_info[1d])) unless count by (job) (up))
          or on () absent(swingwatch_build_info or up{job="swingwatch"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus has no swingwatch to scrape
          description: The target has left its configuration or service discovery, so no other alert can fire.
      - alert: SwingwatchTrouble
        expr: swingwatch_trouble == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Trouble with the {{ $labels.part }}
          description: Measuring goes on. The live page and the log give the cause, and what is lost meanwhile.
      - alert: SwingwatchLowMeasuredShare
        expr: swingwatch_system_measured_ratio < 0.7
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Only {{ $value | humanizePercentage }} of the declared rating on line is measured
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
      - alert: SwingwatchSplit
        expr: swingwatch_system_split == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: The grid has split into islands
          description: The system's figures are now those of the island with most energy. The live page gives each.
      - alert: SwingwatchIslandLowInertia
        expr: swingwatch_island_low_inertia_alarm == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: Island {{ $labels.island }} is below its critical level
          description: It is held against the sum of its areas' levels. The live page names its generators.
      - alert: SwingwatchAreaLowInertia
        expr: swingwatch_area_low_inertia_alarm == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: Area {{ $labels.area }} is below its critical level
          description: It would have too little inertia as an island. Commit more synchronous plant there.
      - alert: SwingwatchAreaLowInertiaNotRuledOut
        expr: >-
          swingwatch_area_low_inertia_not_ruled_out == 1
          unless on (job, instance) (swingwatch_standby == 1 and on (job) swingwatch_standby == 0)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Low inertia in area {{ $labels.area }} cannot be ruled out
          description: What is seen on line there does not reach its level. Confirm the state of the unseen units.
      - alert: SwingwatchInertiaWarning
        expr: swingwatch_system_low_inertia_warning == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Kinetic energy is below the warning level
          description: It is nearing the critical level. Prepare to commit more synchronous plant.
      - alert: SwingwatchLimitPassed
        expr: swingwatch_system_limit_alarm == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: The worst loss would pass the {{ $labels.limit }} limit
          description: The live page names the loss, and the energy or the fast reserve that would meet the limit.
      - alert: SwingwatchLimitNotRuledOut
        expr: >-
          swingwatch_system_limit_not_ruled_out == 1
          unless on (job, instance) (swingwatch_standby == 1 and on (job) swingwatch_standby == 0)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: It cannot be ruled out that the worst loss would pass the {{ $labels.limit }} limit
          description: Confirm the state of the unseen units, and the feeds of reserves and links.
      - alert: SwingwatchOutlookAtRisk
        expr: swingwatch_outlook_at_risk == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The commitment schedule has an hour at risk
          description: The live page gives the first, and the units that would close the gap.
      - alert: SwingwatchAboveObserved
        expr: swingwatch_system_above_observed == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The published energy is above what the grid is observed to have
          description: It may be too high. Check the unmetered units' statuses and nameplates, and the load's inertia.
      # A lost PDC would raise one for each unit, and has an alert of its own.
      - alert: SwingwatchUnitNotBelieved
        expr: swingwatch_unit_unseen_cause{cause!~"no_data|no_status|island_unknown"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Unit {{ $labels.unit }} is unseen because of {{ $labels.cause }}
          description: Its data comes, but does not show that it is synchronised. Check the unit, its PMU and its status.
      - alert: SwingwatchRiseHeld
        expr: swingwatch_generator_rise_held == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: H of {{ $labels.generator }} has risen further than its nameplate supports
          description: The rise is kept out of the lower bound. Check the CT ratio; if the rise is real, run swingwatch reset.
      - alert: SwingwatchNoStandby
        expr: swingwatch_peers == 0 and on (job, instance) swingwatch_standby == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No other instance could take over
          description: The standby is down, has no data, or does not reach the broker.
