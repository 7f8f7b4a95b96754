# promtool test rules alerts_test.yml
# In each case "bad" must fire, but only after its hold time, and the near misses must not.
rule_files: [alerts.yml]

tests:
  - name: daemon down
    interval: 1m
    input_series:
      - {series: 'up{job="streamseg", instance="bad"}', values: 1 0x5}
      - {series: 'up{job="streamseg", instance="restarted"}', values: 1 0 1 0 0 1}
      - {series: 'up{job="node", instance="not ours"}', values: 0x5}
    promql_expr_test:
      - {expr: &firing 'count by (alertname, instance) (ALERTS{alertstate="firing"})', eval_time: 2m}
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="StreamsegDown", instance="bad"}', value: 1}]

  - name: main loop hangs
    interval: 1m
    input_series:
      - {series: 'streamseg_loop_stalled_seconds{instance="bad"}', values: 10+60x5}
      - {series: 'streamseg_loop_stalled_seconds{instance="connecting"}', values: 40x5}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m}
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="StreamsegStalled", instance="bad"}', value: 1}]

  - name: broker lost, which fires one alert and not two
    interval: 1m
    input_series:
      - {series: 'streamseg_mqtt_connected{instance="bad"}', values: 1 0x10}
      - {series: 'streamseg_problem{instance="bad", problem="disconnected"}', values: 0 1x10}
      - {series: 'streamseg_mqtt_connected{instance="blip"}', values: 1x8 0 0}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m}
      - expr: *firing
        eval_time: 10m
        exp_samples: [{labels: '{alertname="StreamsegBrokerLost", instance="bad"}', value: 1}]

  - name: not ready
    interval: 1m
    input_series:
      - {series: 'streamseg_problem{instance="bad", problem="write_failed"}', values: 1x6}
      - {series: 'streamseg_problem{instance="well", problem="write_failed"}', values: 0x6}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m}
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="StreamsegNotReady", instance="bad"}', value: 1}]

  - name: session lost
    interval: 1m
    input_series:
      - {series: 'streamseg_warning{instance="bad", warning="session_lost"}', values: 0 1x3}
      - {series: 'streamseg_warning{instance="limited", warning="too_large"}', values: 1x4}
      - {series: 'streamseg_warning{instance="upgraded", warning="acl_outdated"}', values: 1x4}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m}
      - expr: *firing
        eval_time: 3m
        exp_samples: [{labels: '{alertname="StreamsegSessionLost", instance="bad"}', value: 1}]

  - name: meter silent
    interval: 1m
    input_series:
      - {series: 'streamseg_meter_state{meter="bad", state="gap"}', values: 1x12}
      - {series: 'streamseg_meter_state{meter="back", state="gap"}', values: 1x8 0x3}
      - {series: 'streamseg_meter_state{meter="well", state="steady"}', values: 1x12}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m}
    alert_rule_test:
      - alertname: StreamsegMeterSilent
        eval_time: 12m
        exp_alerts:
          - exp_labels: {meter: bad, state: gap, severity: warning}
            exp_annotations:
              summary: bad sends no readings.
              description: "`streamseg status` says whether its messages stopped or are refused."

  - name: outbox growing
    interval: 1m
    input_series:
      - {series: 'streamseg_outbox_depth{instance="bad"}', values: 200+10x15}
      - {series: 'streamseg_outbox_limit{instance="bad"}', values: 100000x15}
      - {series: 'streamseg_outbox_depth{instance="draining"}', values: 5000-100x15}
      - {series: 'streamseg_outbox_depth{instance="busy"}', values: 5+1x15}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m}
      - expr: *firing
        eval_time: 15m
        exp_samples: [{labels: '{alertname="StreamsegOutboxGrowing", instance="bad"}', value: 1}]

  - name: outbox filling up
    interval: 1m
    input_series:
      - {series: 'streamseg_outbox_depth{instance="bad"}', values: 20000+500x15}
      - {series: 'streamseg_outbox_limit{instance="bad"}', values: 100000x15}
      - {series: 'streamseg_outbox_depth{instance="slow"}', values: 20000+100x15}
      - {series: 'streamseg_outbox_limit{instance="slow"}', values: 100000x15}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="StreamsegOutboxFillingUp", instance="bad"}', value: 1}
          - {labels: '{alertname="StreamsegOutboxGrowing", instance="bad"}', value: 1}
          - {labels: '{alertname="StreamsegOutboxGrowing", instance="slow"}', value: 1}

  - name: rejects
    interval: 1m
    input_series:
      - {series: 'streamseg_messages_total{instance="bad"}', values: 0+100x20}
      - {series: 'streamseg_dropped_total{instance="bad", reason="malformed"}', values: 0+10x20}
      - {series: 'streamseg_messages_total{instance="well"}', values: 0+100x20}
      - {series: 'streamseg_dropped_total{instance="well", reason="malformed"}', values: 0+2x20}
      - {series: 'streamseg_dropped_total{instance="well", reason="repeated"}', values: 0+50x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 14m}
      - expr: *firing
        eval_time: 20m
        exp_samples: [{labels: '{alertname="StreamsegRejectingMessages", instance="bad"}', value: 1}]

  - name: event storm
    interval: 1m
    input_series:
      - {series: 'streamseg_meter_events_total{instance="bad", meter="a"}', values: 0+20x45}
      - {series: 'streamseg_meter_events_total{instance="lively", meter="a"}', values: 0+8x45}
      - {series: 'streamseg_meter_events_total{instance="replay", meter="a"}', values: 0x30 9000x14}
    promql_expr_test:
      - {expr: *firing, eval_time: 29m}
      - expr: *firing
        eval_time: 40m
        exp_samples: [{labels: '{alertname="StreamsegEventStorm", instance="bad"}', value: 1}]

  - name: retune failing
    interval: 1m
    input_series:
      - {series: 'streamseg_retune_runs_total{instance="bad", outcome="failed"}', values: 0x59 1x80}
      - {series: 'streamseg_retune_runs_total{instance="bad", outcome="timeout"}', values: 0x119 1x20}
      - {series: 'streamseg_retune_runs_total{instance="once", outcome="failed"}', values: 0x59 1x80}
      - {series: 'streamseg_retune_runs_total{instance="once", outcome="kept"}', values: 0+1x140}
    promql_expr_test:
      - {expr: *firing, eval_time: 122m}
      - expr: *firing
        eval_time: 130m
        exp_samples: [{labels: '{alertname="StreamsegRetuneFailing", instance="bad"}', value: 1}]
