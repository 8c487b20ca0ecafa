# A deployment is a job. After a change, run deploy/reference.py, which copies the annotations into the manual.
groups:
  - name: offhabit
    rules:
      - alert: OffhabitSourceSilent
        # The clock's age survives restarts. Records that arrive with old times are a backfill, not silence.
        expr: |
          min by (job, topic) (offhabit_source_clock_age_seconds) > 6 * 3600
          unless sum by (job, topic) (increase(offhabit_events_total[6h])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} has had no event for {{ $value | humanizeDuration }}."
          description: A topic that has had events has had none for 6 hours.
          action: Check its shipper and the system that logs. If that system rests at night, lengthen the rule's 6 hours.

      - alert: OffhabitWindowStalled
        expr: |
          time() - max by (job, shard) (offhabit_window_due_timestamp_seconds) > 3600
          and max by (job, shard) (offhabit_open_windows) > 0
          unless sum by (job, shard) (increase(offhabit_windows_closed_total[15m])) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "A window of shard {{ $labels.shard }} is {{ $value | humanizeDuration }} overdue, and so are its alerts."
          description: A window is over an hour past its end and grace, and none has closed for 30 minutes.
          action: "`offhabit_window_waiting` names the partition: look for its lag or a missing ingest. After a replay of history, run `offhabit send --close`; if `offhabit_windows_held` is 1, `offhabit send --release`."

      - alert: OffhabitLagGrowing
        expr: |
          sum by (job, stage) (offhabit_lag_records) > 100
          and sum by (job, stage) (offhabit_lag_records) > sum by (job, stage) (offhabit_lag_records offset 15m)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stage }} is {{ $value | humanize }} records behind, and losing ground."
          description: A stage is over 100 records behind, and has lost ground for 15 minutes.
          action: Give that stage a worker of its own. Ingest can use one for each partition of logs, and the others one for each shard.

      - alert: OffhabitRejectSurge
        expr: |
          sum by (job, topic) (increase(offhabit_rejects_total[15m]))
            / sum by (job, topic) (increase(offhabit_records_total[15m])) > 0.05
          and sum by (job, topic) (increase(offhabit_rejects_total[15m])) > 20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.topic }} is rejected."
          description: Over 5% of a topic's records, and over 20 in 15 minutes, have been rejected for 10 minutes.
          action: "`offhabit doctor` says why the latest records cannot be read."

      - alert: OffhabitCombinerWaiting
        # During a backfill it always waits for the slowest detector, but it advances.
        expr: |
          max by (job, detector) (offhabit_combiner_waiting) == 1
          unless on (job) changes(offhabit_closed_until_timestamp_seconds{stage="combiner"}[15m]) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "No alerts go out, because the combiner waits for {{ $labels.detector }}."
          description: The combiner has waited 15 minutes for a detector, and finished no window meanwhile.
          action: Start a worker for that detector, or take it out of `detectors.enabled` on every worker.

      - alert: OffhabitStageNotRunning
        # The combiner knows which detectors there should be.
        expr: |
          (
            group by (job, stage) (label_replace(offhabit_build_info, "stage", "ingest", "", ""))
            or group by (job, stage) (label_replace(offhabit_build_info, "stage", "window", "", ""))
            or group by (job, stage) (label_replace(offhabit_build_info, "stage", "combiner", "", ""))
            or group by (job, stage) (label_replace(offhabit_combiner_waiting, "stage", "$1", "detector", "(.+)"))
          )
          unless on (job, stage) offhabit_stage_ready == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "No worker runs {{ $labels.stage }}."
          description: No worker has been ready to run a stage for 10 minutes.
          action: Read `/readyz` and the log of the worker that should. Between them, the workers' `--stages` must name every stage.

      - alert: OffhabitWorkerDown
        expr: up{job=~"offhabit.*"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The worker at {{ $labels.instance }} does not answer."
          description: A worker has not answered Prometheus for 5 minutes.
          action: The last line of its log says why it ended. Run `offhabit doctor` with its settings.

      - alert: OffhabitNoWorker
        # A target that service discovery drops has no `up` series at all.
        expr: |
          (group by (job) (last_over_time(up{job=~"offhabit.*"}[1d])) unless on (job) up)
          or (absent({job=~"offhabit.*"}) unless on () last_over_time(up{job=~"offhabit.*"}[1d]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus knows of no worker, so no other rule can fire."
          description: A deployment has had no worker among Prometheus's targets for 5 minutes.
          action: Start the workers, or mend the service discovery that should list them.

      - alert: OffhabitBrokerUnreachable
        expr: offhabit_broker_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The worker at {{ $labels.instance }} gets no answer from Kafka."
          description: Kafka has not answered a worker for 5 minutes.
          action: Mend Kafka or the way to it. The worker waits, and goes on by itself.

      - alert: OffhabitRecordsLost
        # Not increase(): a worker finds most losses as it starts, before its counter was ever seen at zero.
        expr: |
          offhabit_lost_records_total > 0
          unless offhabit_lost_records_total == offhabit_lost_records_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: "Retention deleted records before {{ $labels.stage }} had read them."
          description: In the last hour, a stage found that retention had deleted some of its input.
          action: The worker's log names the topic. Raise its `retention.ms` above the longest outage that you must survive.

      - alert: OffhabitPartitionRewound
        expr: |
          offhabit_partition_rewinds_total > 0
          unless offhabit_partition_rewinds_total == offhabit_partition_rewinds_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} was {{ $labels.cause }}, and what had not been read of it is gone."
          description: In the last hour, a topic of logs was made anew, or one of its partitions lost its tail.
          action: What was read is counted, and so is what follows. Have the shippers send what was in flight, and switch off `unclean.leader.election.enable`.

      - alert: OffhabitLateEvents
        expr: sum by (job) (offhabit_late_events_waiting) > 20
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanize }} events came after their window had closed, and nobody has judged them."
          description: Over 20 late events have waited for 5 minutes.
          action: Run `offhabit late` once the feed has caught up. If it is always late, give its topic a longer `grace`.

      - alert: OffhabitLedgerUnbalanced
        expr: offhabit_ledger_imbalance != 0
        labels: {severity: critical}
        annotations:
          summary: "The account of {{ $labels.equation }} in shard {{ $labels.shard }} is off by {{ $value }}."
          description: Some input is not accounted for, or is counted twice.
          action: This is a bug in offhabit. Keep the topics, and report it with the values of `offhabit_ledger`.

      - alert: OffhabitUsersTurnedAway
        expr: sum by (job, shard) (increase(offhabit_users_turned_away_total[1d])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} is full, and new users go unwatched."
          description: In the last day, a shard had no room for a new user.
          action: Look for a source that invents names. If the users are real, raise `features.max_users`.
