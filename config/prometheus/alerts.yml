groups:
  - name: streamseg
    rules:
      - alert: StreamsegDown
        expr: up{job="streamseg"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          description: Its log says why. The broker queues readings meanwhile, up to its own limit.

      # The metrics have a thread of their own, so a hung daemon is still up.
      - alert: StreamsegStalled
        expr: streamseg_loop_stalled_seconds > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The main loop of {{ $labels.instance }} hangs."
          description: Check the disk, then restart the daemon.

      - alert: StreamsegBrokerLost
        expr: streamseg_mqtt_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no broker."
          description: /readyz gives the cause.

      # Without a broker, the alert above has fired already.
      - alert: StreamsegNotReady
        expr: streamseg_problem{problem!~"disconnected|login_refused"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reports {{ $labels.problem }}."
          description: /readyz gives the details.

      - alert: StreamsegSessionLost
        expr: streamseg_warning{warning="session_lost"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost readings, as the broker forgot its session."
          description: Check the broker's persistence, and mqtt.session_expiry.

      # The daemon knows each meter's pace, and does not count its own outages as silence.
      - alert: StreamsegMeterSilent
        expr: streamseg_meter_state{state="gap"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.meter }} sends no readings."
          description: "`streamseg status` says whether its messages stopped or are refused."

      # A busy daemon always has a few events in flight.
      - alert: StreamsegOutboxGrowing
        expr: streamseg_outbox_depth > 100 and deriv(streamseg_outbox_depth[10m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Events pile up in {{ $labels.instance }}."
          description: The broker refuses them or is too slow. Check its ACL and its load.

      - alert: StreamsegOutboxFillingUp
        expr: >-
          predict_linear(streamseg_outbox_depth[30m], 4 * 3600) > streamseg_outbox_limit
          and streamseg_outbox_depth > 0.1 * streamseg_outbox_limit
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The outbox of {{ $labels.instance }} will be full within 4 hours."
          description: Readings are held back or refused from then on. Mend the broker, or raise storage.max_outbox.

      # A repeated reading loses nothing.
      - alert: StreamsegRejectingMessages
        expr: >-
          rate(streamseg_dropped_total{reason!="repeated"}[10m])
          / ignoring (reason) group_left rate(streamseg_messages_total[10m]) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops over 5% of its messages as {{ $labels.reason }}."
          description: The log names the device and the cause.

      - alert: StreamsegEventStorm
        expr: rate(streamseg_meter_events_total[10m]) * 60 > 10
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.meter }} gives over 10 events a minute."
          description: Its thresholds may be below its noise. Retune it, or raise delta.

      # A failed job runs again at each retune.interval, so a lasting fault shows twice.
      - alert: StreamsegRetuneFailing
        expr: >-
          sum without (outcome)
          (increase(streamseg_retune_runs_total{outcome=~"failed|timeout"}[3h])) >= 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Retune jobs keep failing on {{ $labels.instance }}."
          description: The parameters stay as they were. The log gives the cause.
