# promtool test rules deploy/prometheus/rules.test.yml
# Each rule has a case that fires, beside the likeliest false alarm.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a source that stops, but not one that is backfilled or live
    interval: 5m
    input_series:
      - {series: 'offhabit_source_clock_age_seconds{job="offhabit", topic="stopped", partition="0"}', values: 0+300x90}
      - {series: 'offhabit_events_total{job="offhabit", topic="stopped"}', values: 500x90}
      - {series: 'offhabit_source_clock_age_seconds{job="offhabit", topic="backfill", partition="0"}', values: 9e6x90}
      - {series: 'offhabit_events_total{job="offhabit", topic="backfill"}', values: 0+1000x90}
      - {series: 'offhabit_source_clock_age_seconds{job="offhabit", topic="live", partition="0"}', values: 5x90}
      - {series: 'offhabit_source_clock_age_seconds{job="offhabit", topic="live", partition="1"}', values: 0+300x90}
    promql_expr_test:
      - {eval_time: 6h, expr: &firing 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 7h
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitSourceSilent", alertstate="firing", severity="warning", job="offhabit", topic="stopped"}'}

  - name: an overdue window, but not a replay that advances or a shard with nothing open
    interval: 1m
    input_series:
      - {series: 'offhabit_window_due_timestamp_seconds{job="offhabit", shard="0"}', values: 600x100}
      - {series: 'offhabit_open_windows{job="offhabit", shard="0"}', values: 2x100}
      - {series: 'offhabit_windows_closed_total{job="offhabit", shard="0"}', values: 40x100}
      - {series: 'offhabit_window_due_timestamp_seconds{job="offhabit", shard="1"}', values: 600x100}
      - {series: 'offhabit_open_windows{job="offhabit", shard="1"}', values: 2x100}
      - {series: 'offhabit_windows_closed_total{job="offhabit", shard="1"}', values: 0+1x100}
      - {series: 'offhabit_window_due_timestamp_seconds{job="offhabit", shard="2"}', values: 600x100}
      - {series: 'offhabit_open_windows{job="offhabit", shard="2"}', values: 0x100}
    promql_expr_test:
      - {eval_time: 80m, expr: *firing, exp_samples: []}
      - eval_time: 90m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitWindowStalled", alertstate="firing", severity="critical", job="offhabit", shard="0"}'}

  - name: lag that grows, but not a backlog that shrinks or a few records
    interval: 1m
    input_series:
      - {series: 'offhabit_lag_records{job="offhabit", stage="ingest"}', values: 0+500x40}
      - {series: 'offhabit_lag_records{job="offhabit", stage="window"}', values: 90000-500x40}
      - {series: 'offhabit_lag_records{job="offhabit", stage="habit"}', values: 0+1x40}
    promql_expr_test:
      - {eval_time: 25m, expr: *firing, exp_samples: []}
      - eval_time: 35m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitLagGrowing", alertstate="firing", severity="warning", job="offhabit", stage="ingest"}'}

  - name: a small topic's rejects, which a large one would hide, but not a trickle
    interval: 1m
    input_series:
      - {series: 'offhabit_records_total{job="offhabit", topic="small"}', values: 0+100x40}
      - {series: 'offhabit_rejects_total{job="offhabit", topic="small", reason="syntax"}', values: 0x10 0+30x30}
      - {series: 'offhabit_records_total{job="offhabit", topic="large"}', values: 0+100000x40}
      - {series: 'offhabit_rejects_total{job="offhabit", topic="large", reason="late"}', values: 0+100x40}
      - {series: 'offhabit_records_total{job="offhabit", topic="tiny"}', values: 0+1x40}
      - {series: 'offhabit_rejects_total{job="offhabit", topic="tiny", reason="empty"}', values: 0+1x40}
    promql_expr_test:
      - {eval_time: 15m, expr: *firing, exp_samples: []}
      - eval_time: 30m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitRejectSurge", alertstate="firing", severity="warning", job="offhabit", topic="small"}'}

  - name: a detector that never answers, but not the slowest one in a backfill
    interval: 1m
    input_series:
      - {series: 'offhabit_combiner_waiting{job="offhabit", shard="0", detector="lstm"}', values: 1x20}
      - {series: 'offhabit_combiner_waiting{job="offhabit", shard="0", detector="habit"}', values: 0x20}
      - {series: 'offhabit_closed_until_timestamp_seconds{job="offhabit", stage="combiner"}', values: 86400x20}
      - {series: 'offhabit_stage_ready{job="offhabit", stage="lstm"}', values: 1x20}
      - {series: 'offhabit_stage_ready{job="offhabit", stage="habit"}', values: 1x20}
      - {series: 'offhabit_combiner_waiting{job="offhabit-2", shard="0", detector="lstm"}', values: 1x20}
      - {series: 'offhabit_closed_until_timestamp_seconds{job="offhabit-2", stage="combiner"}', values: 0+86400x20}
      - {series: 'offhabit_stage_ready{job="offhabit-2", stage="lstm"}', values: 1x20}
    promql_expr_test:
      - {eval_time: 10m, expr: *firing, exp_samples: []}
      - eval_time: 20m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitCombinerWaiting", alertstate="firing", severity="critical", job="offhabit", detector="lstm"}'}

  - name: stages without a worker, but not those that another worker runs
    interval: 1m
    input_series:
      - {series: 'offhabit_build_info{job="offhabit", instance="a"}', values: 1x15}
      - {series: 'offhabit_build_info{job="offhabit", instance="b"}', values: 1x15}
      - {series: 'offhabit_stage_ready{job="offhabit", instance="a", stage="ingest"}', values: 0x15}
      - {series: 'offhabit_stage_ready{job="offhabit", instance="b", stage="ingest"}', values: 1x15}
      - {series: 'offhabit_stage_ready{job="offhabit", instance="a", stage="window"}', values: 0x15}
      - {series: 'offhabit_stage_ready{job="offhabit", instance="a", stage="combiner"}', values: 1x15}
      - {series: 'offhabit_combiner_waiting{job="offhabit", instance="a", shard="0", detector="hmad"}', values: 0x15}
    promql_expr_test:
      - {eval_time: 5m, expr: *firing, exp_samples: []}
      - eval_time: 15m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitStageNotRunning", alertstate="firing", severity="critical", job="offhabit", stage="window"}'}
          - {value: 1, labels: 'ALERTS{alertname="OffhabitStageNotRunning", alertstate="firing", severity="critical", job="offhabit", stage="hmad"}'}

  - name: a worker or a broker that stays away, but not a restart or another product
    interval: 1m
    input_series:
      - {series: 'up{job="offhabit", instance="gone"}', values: 1 0x10}
      - {series: 'up{job="offhabit", instance="restarted"}', values: 1 1 1 1 1 0 0 0 1 1 1}
      - {series: 'up{job="node", instance="other"}', values: 0x10}
      - {series: 'offhabit_broker_up{job="offhabit", instance="cut-off"}', values: 1 0x10}
      - {series: 'offhabit_broker_up{job="offhabit", instance="restarted"}', values: 1 1 1 1 1 0 0 0 1 1 1}
    promql_expr_test:
      - eval_time: 7m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitWorkerDown", alertstate="firing", severity="critical", job="offhabit", instance="gone"}'}
          - {value: 1, labels: 'ALERTS{alertname="OffhabitBrokerUnreachable", alertstate="firing", severity="critical", job="offhabit", instance="cut-off"}'}

  - name: a loss that was found before the first scrape, for an hour
    interval: 1m
    input_series:
      - {series: 'offhabit_lost_records_total{job="offhabit", stage="ingest"}', values: 7x70}
      - {series: 'offhabit_lost_records_total{job="offhabit", stage="window"}', values: 0x70}
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitRecordsLost", alertstate="firing", severity="critical", job="offhabit", stage="ingest"}'}
      - {eval_time: 65m, expr: *firing, exp_samples: []}

  - name: a full shard
    interval: 1m
    input_series:
      - {series: 'offhabit_users_turned_away_total{job="offhabit", shard="0"}', values: 0 0 40 40}
      - {series: 'offhabit_users_turned_away_total{job="offhabit", shard="1"}', values: 0x3}
    promql_expr_test:
      - eval_time: 3m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitUsersTurnedAway", alertstate="firing", severity="warning", job="offhabit", shard="0"}'}

  - name: service discovery drops every worker, but not one worker that it replaces
    interval: 1m
    input_series:
      - {series: 'up{job="offhabit", instance="a"}', values: 1 1 stale}
      - {series: 'up{job="offhabit-moved", instance="old"}', values: 1 1 stale}
      - {series: 'up{job="offhabit-moved", instance="new"}', values: _ _ _ 1x10}
    promql_expr_test:
      - eval_time: 10m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitNoWorker", alertstate="firing", severity="critical", job="offhabit"}'}

  - name: there never was a worker
    promql_expr_test:
      - eval_time: 10m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitNoWorker", alertstate="firing", severity="critical"}'}

  - name: a lost tail, for an hour
    interval: 1m
    input_series:
      - {series: 'offhabit_partition_rewinds_total{job="offhabit", topic="raw", cause="truncated"}', values: _ _ 1x70}
    promql_expr_test:
      - eval_time: 3m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitPartitionRewound", alertstate="firing", severity="critical", job="offhabit", topic="raw", cause="truncated"}'}
      - {eval_time: 65m, expr: *firing, exp_samples: []}

  - name: a late feed until it has been judged, but not a few stragglers
    interval: 1m
    input_series:
      - {series: 'offhabit_late_events_waiting{job="offhabit", shard="0"}', values: 500x10 0x5}
      - {series: 'offhabit_late_events_waiting{job="offhabit-other", shard="0"}', values: 3x15}
    promql_expr_test:
      - eval_time: 7m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitLateEvents", alertstate="firing", severity="critical", job="offhabit"}'}
      - {eval_time: 13m, expr: *firing, exp_samples: []}

  - name: a ledger that does not balance
    interval: 1m
    input_series:
      - {series: 'offhabit_ledger_imbalance{job="offhabit", shard="0", equation="events"}', values: 0 -3}
      - {series: 'offhabit_ledger_imbalance{job="offhabit", shard="0", equation="offsets"}', values: 0 0}
    promql_expr_test:
      - eval_time: 1m
        expr: *firing
        exp_samples:
          - {value: 1, labels: 'ALERTS{alertname="OffhabitLedgerUnbalanced", alertstate="firing", severity="critical", job="offhabit", shard="0", equation="events"}'}
