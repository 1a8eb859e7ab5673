groups:
  - name: headgate
    rules:
      - alert: HeadgateDown
        expr: up{job="headgate"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer" }
      - alert: HeadgateNotReady
        expr: headgate_ready == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot take events; /readyz says why" }
      - alert: HeadgateLostLines
        expr: increase(headgate_source_lost_bytes_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A file of {{ $labels.source }} went before it was read. The log names it." }
      - alert: HeadgateChannelNearlyFull
        expr: headgate_channel_waiting_events / ignoring (group) group_left headgate_channel_capacity_events > 0.8
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.channel }} on {{ $labels.instance }} will soon refuse its senders" }
      - alert: HeadgateEventsAreOld
        expr: headgate_channel_oldest_age_seconds > 900
        labels: { severity: warning }
        annotations: { summary: "Events have waited in {{ $labels.channel }} for over 15 minutes" }
      - alert: HeadgateComponentStuck
        expr: headgate_component_ok == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          { summary: "The {{ $labels.kind }} {{ $labels.component }} is stuck or paused; headgate top says why" }
      - alert: HeadgateNewDeadLetters
        expr: delta(headgate_dead_letters[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} has set events aside as dead letters" }
