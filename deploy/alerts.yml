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
      - alert: HeadgateReloadRejected
        expr: headgate_reload_rejected == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          {
            summary: "{{ $labels.instance }} rejected its new configuration, so a restart may fail; headgate top says why",
          }
      - alert: HeadgateRefusesEvents
        expr: rate(headgate_source_refused_events_total[5m]) > 0
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.source }} on {{ $labels.instance }} keeps turning its senders away" }
      - alert: HeadgateLostLines
        expr: increase(headgate_source_lost_bytes_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A file of {{ $labels.source }} went before it was read. The log names it." }
      - alert: HeadgateChannelNearlyFull
        expr: headgate_channel_fill_ratio > 0.8
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.channel }} on {{ $labels.instance }} will soon refuse its senders" }
      - alert: HeadgateDiskNearlyFull
        # Puts fail below minimumRequiredSpace, which is 500 MiB by default.
        expr: headgate_store_disk_free_bytes < 0.1 * headgate_store_disk_size_bytes or headgate_store_disk_free_bytes < 2^30
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "The disk of {{ $labels.store }} on {{ $labels.instance }} is nearly full" }
      - alert: HeadgateStoreOutgrowsDisk
        expr: deriv(headgate_store_size_bytes[30m]) * 4 * 3600 > headgate_store_disk_free_bytes
        for: 15m
        labels: { severity: warning }
        annotations:
          { summary: "At this pace {{ $labels.store }} on {{ $labels.instance }} fills its disk within four hours" }
      - alert: HeadgateGroupHasNoSink
        expr: headgate_channel_waiting_events > 0 and headgate_channel_group_has_sink == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          { summary: "Events of {{ $labels.channel }} wait for the group {{ $labels.group }}, which no sink reads" }
      - alert: HeadgateUnconfiguredData
        expr: headgate_store_unconfigured_bytes > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          {
            summary: "{{ $labels.instance }} keeps the {{ $labels.kind }} {{ $labels.name }}, which is no longer configured; see headgate store list",
          }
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
