# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 10s
tests:
  - name: SwingwatchLowInertia
    interval: 1m
    input_series:
      - series: swingwatch_system_low_inertia_alarm
        values: 0 0 1 1
    alert_rule_test:
      - {alertname: SwingwatchLowInertia, eval_time: 2m, exp_alerts: []}
      - alertname: SwingwatchLowInertia
        eval_time: 2m10s
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Kinetic energy is below the critical level
              description: Frequency would fall too fast after the largest loss. Commit more synchronous plant.
  - name: SwingwatchLowInertiaNotRuledOut
    interval: 1m
    input_series:
      - series: swingwatch_system_low_inertia_not_ruled_out
        values: 0 1 1 0
      - series: swingwatch_system_low_inertia_not_ruled_out{job="pair", instance="blind"}
        values: 1x3
      - series: swingwatch_standby{job="pair", instance="blind"}
        values: 1x3
      - series: swingwatch_standby{job="pair", instance="active"}
        values: 0x3
    alert_rule_test:
      - {alertname: SwingwatchLowInertiaNotRuledOut, eval_time: 1m20s, exp_alerts: []}
      - {alertname: SwingwatchLowInertiaNotRuledOut, eval_time: 3m, exp_alerts: []}
      - alertname: SwingwatchLowInertiaNotRuledOut
        eval_time: 1m30s
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Low inertia cannot be ruled out
              description: What is seen on line does not reach the critical level. Confirm the state of the unseen units.
  - name: SwingwatchUnseen
    interval: 1m
    input_series:
      - series: swingwatch_system_unseen_voltamperes{instance="unit"}
        values: 0 1e8x9
      - series: swingwatch_system_unseen_voltamperes{instance="flicker"}
        values: 0 1e8 0x8
      - series: swingwatch_system_unseen_voltamperes{instance="load"}
        values: 0x10
      - series: swingwatch_load_unseen{instance="load"}
        values: 0 1x9
    alert_rule_test:
      - {alertname: SwingwatchUnseen, eval_time: 5m, exp_alerts: []}
      - alertname: SwingwatchUnseen
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: unit, severity: warning}
            exp_annotations:
              summary: The total rests on a last known state
              description: A unit's PMU or status, or the demand, is lost, so a trip would go unseen. The live page names it.
          - exp_labels: {instance: load, severity: warning}
            exp_annotations:
              summary: The total rests on a last known state
              description: A unit's PMU or status, or the demand, is lost, so a trip would go unseen. The live page names it.
  - name: SwingwatchStreamDown
    interval: 1m
    input_series:
      - series: swingwatch_stream_up{source="main"}
        values: 1 0x5
      - series: swingwatch_stream_up{source="standby"}
        values: 1x6
    alert_rule_test:
      - {alertname: SwingwatchStreamDown, eval_time: 1m30s, exp_alerts: []}
      - alertname: SwingwatchStreamDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {source: main, severity: warning}
            exp_annotations:
              summary: No data from main
              description: Its units keep their last known state, so a trip would go unseen. The live page gives the cause.
  - name: SwingwatchClockAhead
    interval: 1m
    input_series:
      - series: swingwatch_stream_clock_ahead{source="main"}
        values: 0 1x5
    alert_rule_test:
      - {alertname: SwingwatchClockAhead, eval_time: 1m30s, exp_alerts: []}
      - alertname: SwingwatchClockAhead
        eval_time: 3m
        exp_alerts:
          - exp_labels: {source: main, severity: warning}
            exp_annotations:
              summary: The data of main is from the future
              description: It is set aside. Check the clock of the PDC, and that of the host.
  - name: SwingwatchStaleEstimate
    interval: 1m
    input_series:
      - series: swingwatch_result_stale{instance="idle"}
        values: 0 1x5
      - series: up{job="swingwatch", instance="dead"}
        values: 1 0x5
      - series: swingwatch_result_stale{job="pair", instance="blind"}
        values: 1x6
      - series: swingwatch_result_stale{job="pair", instance="active"}
        values: 0x6
      - series: swingwatch_peers{job="pair", instance="active"}
        values: 0x6
      - series: up{job="other"}
        values: 0x6
    alert_rule_test:
      - {alertname: SwingwatchStaleEstimate, eval_time: 2m, exp_alerts: []}
      - alertname: SwingwatchStaleEstimate
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: idle, severity: critical}
            exp_annotations:
              summary: There is no current inertia estimate
              description: The service is down or has made no result, so the low-inertia alert cannot fire.
          - exp_labels: {instance: dead, job: swingwatch, severity: critical}
            exp_annotations:
              summary: There is no current inertia estimate
              description: The service is down or has made no result, so the low-inertia alert cannot fire.
  - name: SwingwatchVanished
    interval: 1m
    input_series:
      - series: swingwatch_build_info{job="north", instance="a"}
        values: _x4 1x4 stale
      - series: up{job="north", instance="a"}
        values: _x4 1x4 stale
      - series: swingwatch_build_info{job="south", instance="old"}
        values: _x4 1x4 stale
      - series: up{job="south", instance="old"}
        values: _x4 1x4 stale
      - series: swingwatch_build_info{job="south", instance="new"}
        values: _x10 1x9
      - series: up{job="south", instance="new"}
        values: _x10 1x9
    alert_rule_test:
      - {alertname: SwingwatchVanished, eval_time: 10m, exp_alerts: []}
      - alertname: SwingwatchVanished
        eval_time: 14m
        exp_alerts:
          - exp_labels: {job: north, severity: critical}
            exp_annotations:
              summary: Prometheus has no swingwatch to scrape
              description: The target has left its configuration or service discovery, so no other alert can fire.
      - alertname: SwingwatchVanished
        eval_time: 3m  # there has never been one
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Prometheus has no swingwatch to scrape
              description: The target has left its configuration or service discovery, so no other alert can fire.
  - name: SwingwatchTrouble
    interval: 1m
    input_series:
      - series: swingwatch_trouble{part="store"}
        values: 0 1x5
      - series: swingwatch_trouble{part="broker"}
        values: 0 1 0x4
    alert_rule_test:
      - {alertname: SwingwatchTrouble, eval_time: 2m, exp_alerts: []}
      - alertname: SwingwatchTrouble
        eval_time: 4m
        exp_alerts:
          - exp_labels: {part: store, severity: warning}
            exp_annotations:
              summary: Trouble with the store
              description: Measuring goes on. The live page and the log give the cause, and what is lost meanwhile.
  - name: SwingwatchLowMeasuredShare
    interval: 1m
    input_series:
      - series: swingwatch_system_measured_ratio
        values: 0.8x40 0.5x40
    alert_rule_test:
      - {alertname: SwingwatchLowMeasuredShare, eval_time: 60m, exp_alerts: []}
      - alertname: SwingwatchLowMeasuredShare
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Only 50% of the declared rating on line is measured
              description: The rest counts at nameplate or not at all. The live page gives each unit's reason.
  - name: SwingwatchFarFromNameplate
    interval: 1m
    input_series:
      - series: swingwatch_generator_tracked_inertia_constant_seconds{generator="G1"}
        values: 3x70
      - series: swingwatch_generator_nameplate_inertia_constant_seconds{generator="G1"}
        values: 4x70
      - series: swingwatch_generator_tracked_inertia_constant_seconds{generator="G2"}
        values: 4.4x70
      - series: swingwatch_generator_nameplate_inertia_constant_seconds{generator="G2"}
        values: 4x70
    alert_rule_test:
      - {alertname: SwingwatchFarFromNameplate, eval_time: 50m, exp_alerts: []}
      - alertname: SwingwatchFarFromNameplate
        eval_time: 65m
        exp_alerts:
          - exp_labels: {generator: G1, severity: info}
            exp_annotations:
              summary: H of G1 is 25% from its nameplate
              description: Check the planning data, the rating in the site file, and what else the current channel carries.
  - name: SwingwatchSplit
    interval: 1m
    input_series:
      - series: swingwatch_system_split
        values: 0 1x4
    alert_rule_test:
      - {alertname: SwingwatchSplit, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchSplit
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The grid has split into islands
              description: The system's figures are now those of the island with most energy. The live page gives each.
  - name: SwingwatchIslandLowInertia
    interval: 1m
    input_series:
      - series: swingwatch_island_low_inertia_alarm{island="1"}
        values: 0x4
      - series: swingwatch_island_low_inertia_alarm{island="2"}
        values: 0 1x4
    alert_rule_test:
      - {alertname: SwingwatchIslandLowInertia, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchIslandLowInertia
        eval_time: 2m
        exp_alerts:
          - exp_labels: {island: "2", severity: critical}
            exp_annotations:
              summary: Island 2 is below its critical level
              description: It is held against the sum of its areas' levels. The live page names its generators.
  - name: SwingwatchAreaLowInertia
    interval: 1m
    input_series:
      - series: swingwatch_area_low_inertia_alarm{area="north"}
        values: 0 1x4
      - series: swingwatch_area_low_inertia_alarm{area="south"}
        values: 0x4
    alert_rule_test:
      - {alertname: SwingwatchAreaLowInertia, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchAreaLowInertia
        eval_time: 2m
        exp_alerts:
          - exp_labels: {area: north, severity: critical}
            exp_annotations:
              summary: Area north is below its critical level
              description: It would have too little inertia as an island. Commit more synchronous plant there.
  - name: SwingwatchAreaLowInertiaNotRuledOut
    interval: 1m
    input_series:
      - series: swingwatch_area_low_inertia_not_ruled_out{area="north", job="grid", instance="a"}
        values: 0 1x4
      - series: swingwatch_area_low_inertia_not_ruled_out{area="north", job="grid", instance="b"}
        values: 0 1x4
      - series: swingwatch_standby{job="grid", instance="a"}
        values: 0x4
      - series: swingwatch_standby{job="grid", instance="b"}
        values: 1x4
    alert_rule_test:
      - {alertname: SwingwatchAreaLowInertiaNotRuledOut, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchAreaLowInertiaNotRuledOut
        eval_time: 2m
        exp_alerts:
          - exp_labels: {area: north, job: grid, instance: a, severity: critical}
            exp_annotations:
              summary: Low inertia in area north cannot be ruled out
              description: What is seen on line there does not reach its level. Confirm the state of the unseen units.
  - name: SwingwatchInertiaWarning
    interval: 1m
    input_series:
      - series: swingwatch_system_low_inertia_warning
        values: 0 1x4
    alert_rule_test:
      - {alertname: SwingwatchInertiaWarning, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchInertiaWarning
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Kinetic energy is below the warning level
              description: It is nearing the critical level. Prepare to commit more synchronous plant.
  - name: SwingwatchLimitPassed
    interval: 1m
    input_series:
      - series: swingwatch_system_limit_alarm{limit="rocof"}
        values: 0x4
      - series: swingwatch_system_limit_alarm{limit="nadir"}
        values: 0 1x4
    alert_rule_test:
      - {alertname: SwingwatchLimitPassed, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchLimitPassed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {limit: nadir, severity: critical}
            exp_annotations:
              summary: The worst loss would pass the nadir limit
              description: The live page names the loss, and the energy or the fast reserve that would meet the limit.
  - name: SwingwatchLimitNotRuledOut
    interval: 1m
    input_series:
      - series: swingwatch_system_limit_not_ruled_out{limit="rocof", job="grid", instance="a"}
        values: 0 1x4
      - series: swingwatch_system_limit_not_ruled_out{limit="rocof", job="grid", instance="b"}
        values: 0 1x4
      - series: swingwatch_standby{job="grid", instance="a"}
        values: 0x4
      - series: swingwatch_standby{job="grid", instance="b"}
        values: 1x4
    alert_rule_test:
      - {alertname: SwingwatchLimitNotRuledOut, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchLimitNotRuledOut
        eval_time: 2m
        exp_alerts:
          - exp_labels: {limit: rocof, job: grid, instance: a, severity: critical}
            exp_annotations:
              summary: It cannot be ruled out that the worst loss would pass the rocof limit
              description: Confirm the state of the unseen units, and the feeds of reserves and links.
  - name: SwingwatchOutlookAtRisk
    interval: 1m
    input_series:
      - series: swingwatch_outlook_at_risk
        values: 0 1x4
    alert_rule_test:
      - {alertname: SwingwatchOutlookAtRisk, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchOutlookAtRisk
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The commitment schedule has an hour at risk
              description: The live page gives the first, and the units that would close the gap.
  - name: SwingwatchAboveObserved
    interval: 1m
    input_series:
      - series: swingwatch_system_above_observed
        values: 0 1x4
    alert_rule_test:
      - {alertname: SwingwatchAboveObserved, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchAboveObserved
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The published energy is above what the grid is observed to have
              description: It may be too high. Check the unmetered units' statuses and nameplates, and the load's inertia.
  - name: SwingwatchUnitNotBelieved
    interval: 1m
    input_series:
      - series: swingwatch_unit_unseen_cause{unit="G1", cause="no_data"}
        values: 1x9
      - series: swingwatch_unit_unseen_cause{unit="G4", cause="wrong_voltage"}
        values: _ 1x9
    alert_rule_test:
      - {alertname: SwingwatchUnitNotBelieved, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchUnitNotBelieved
        eval_time: 7m
        exp_alerts:
          - exp_labels: {unit: G4, cause: wrong_voltage, severity: warning}
            exp_annotations:
              summary: Unit G4 is unseen because of wrong_voltage
              description: Its data comes, but does not show that it is synchronised. Check the unit, its PMU and its status.
  - name: SwingwatchRiseHeld
    interval: 1m
    input_series:
      - series: swingwatch_generator_rise_held{generator="G1"}
        values: 0 1x9
    alert_rule_test:
      - {alertname: SwingwatchRiseHeld, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchRiseHeld
        eval_time: 7m
        exp_alerts:
          - exp_labels: {generator: G1, severity: warning}
            exp_annotations:
              summary: H of G1 has risen further than its nameplate supports
              description: The rise is kept out of the lower bound. Check the CT ratio; if the rise is real, run swingwatch reset.
  - name: SwingwatchNoStandby
    interval: 1m
    input_series:
      - series: swingwatch_peers{instance="a"}
        values: 1 0x9
      - series: swingwatch_standby{instance="a"}
        values: 0x9
      - series: swingwatch_peers{instance="b"}
        values: 0x9
      - series: swingwatch_standby{instance="b"}
        values: 1x9
      - series: swingwatch_standby{instance="single"}
        values: 0x9
    alert_rule_test:
      - {alertname: SwingwatchNoStandby, eval_time: 1m, exp_alerts: []}
      - alertname: SwingwatchNoStandby
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: No other instance could take over
              description: The standby is down, has no data, or does not reach the broker.
