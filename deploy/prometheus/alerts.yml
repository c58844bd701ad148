# docs/operating/monitoring.md says what to do about each. `promtool test rules alerts.test.yml` tests them.
groups:
  - name: cube
    rules:
      - alert: CubeDown
        expr: up{job="cube"} == 0 or absent(up{job="cube"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.instance "The job cube" }} cannot be scraped.'

      - alert: CubeRestarting
        # This count grows four times a second, from 0 at each start.
        expr: resets(cube_loop_lag_seconds_count[15m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has started {{ $value }} times in 15 minutes."

      - alert: CubeFeedErrors
        expr: increase(cube_feed_send_errors_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot send the {{ $labels.channel }} channel."

      - alert: CubeSlowAcks
        expr: histogram_quantile(0.99, rate(cube_ack_latency_seconds_bucket[2m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the answers of {{ $labels.instance }} take more than 10 ms."

      - alert: CubeAuctionsEndLate
        expr: histogram_quantile(0.99, rate(cube_auction_end_lateness_seconds_bucket[2m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the auctions of {{ $labels.instance }} end more than 10 ms late."

      - alert: CubeStalls
        # 100 ms is a whole auction.
        expr: |
          increase(cube_loop_lag_seconds_count[5m])
            - ignoring (le) increase(cube_loop_lag_seconds_bucket{le="0.1"}[5m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps stalling for more than 100 ms."

      - alert: CubeSnapshotsFailing
        expr: |
          increase(cube_snapshots_total{outcome="failed"}[1h]) > 0
            unless ignoring (outcome) increase(cube_snapshots_total{outcome="written"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write snapshots."

      - alert: CubeManyRejects
        expr: |
          sum without (code, reason) (rate(cube_rejects_total[2m])) > 1
            > 0.25 * sum without (type) (rate(cube_messages_received_total[2m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sends more than one reject for every four requests."

      - alert: CubeConnectionsNearLimit
        expr: cube_connections > 800
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} gateway connections, and takes 900."

      - alert: CubeInterpreted
        expr: cube_build_info{build="interpreted"}
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} runs the interpreted build."

  # A venue with a file journal has no stream, and raises none of these.
  - name: cube-replication
    rules:
      - alert: CubeNoLeader
        # It looks back, because a stream whose venues are all down has no samples.
        expr: group by (stream) (last_over_time(cube_leader{stream!=""}[1h])) unless on (stream) cube_leader == 1
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The stream {{ $labels.stream }} has no leader, so nobody takes orders."

      - alert: CubeNoQuorum
        expr: cube_journal_quorum == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach a quorum for the stream {{ $labels.stream }}."

      - alert: CubeNoStandby
        expr: group by (stream) (cube_leader{stream!=""} == 1) unless on (stream) cube_leader == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The stream {{ $labels.stream }} has no standby."

      - alert: CubeStandbyLags
        expr: cube_standby_lag_messages > 1000
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} messages behind the stream {{ $labels.stream }}."

      - alert: CubeTookOver
        expr: increase(cube_takeovers_total[15m]) > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has taken over the stream {{ $labels.stream }}."
