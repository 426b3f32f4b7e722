# promtool test rules deploy/prometheus/rules_test.yml
# One value a minute, from time 0. A timestamp of -86400 stands for "long ago".
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a system's first process pages although it was learned between two scrapes
    interval: 1m
    input_series:
      - series: candies_alerts_opened_total{pipeline="c", system="pump", instance="a"}
        values: 0x30 1x60
      - series: candies_last_opened_timestamp_seconds{pipeline="c", system="pump", instance="a"}
        values: 0x30 1830x60
      - series: candies_open_processes{pipeline="c", system="pump", instance="a"}
        values: 0x90
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 30m}
      - alertname: CandiesNewProcess
        eval_time: 31m
        exp_alerts: &first
          - exp_labels: {severity: critical, pipeline: c, system: pump, number: "1"}
            exp_annotations: &new
              summary: pump has started doing something new
              description: "`candies processes` says what differs, and `candies label` records the verdict."
      - {alertname: CandiesNewProcess, eval_time: 47m}

  - name: a series that first appears at 1 pages
    interval: 1m
    input_series:
      - series: candies_alerts_opened_total{pipeline="c", system="pump", instance="a"}
        values: _x30 1x30
      - series: candies_last_opened_timestamp_seconds{pipeline="c", system="pump", instance="a"}
        values: _x30 1790x30
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 30m, exp_alerts: *first}

  - name: old history does not page when its series first appears
    interval: 1m
    input_series:
      - series: candies_alerts_opened_total{pipeline="c", system="pump", instance="a"}
        values: _x30 3x30
      - series: candies_last_opened_timestamp_seconds{pipeline="c", system="pump", instance="a"}
        values: _x30 -86400x30
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 30m}
      - {alertname: CandiesNewProcess, eval_time: 46m}

  - name: a page stays one page through a rebalance, and a later restart does not repeat it
    interval: 1m
    input_series:
      - series: candies_alerts_opened_total{pipeline="c", system="pump", instance="a"}
        values: 0x30 1 1 stale
      - series: candies_last_opened_timestamp_seconds{pipeline="c", system="pump", instance="a"}
        values: 0x30 1830 1830 stale
      - series: candies_alerts_opened_total{pipeline="c", system="pump", instance="b"}
        values: _x40 1x19 stale _x20 1x40
      - series: candies_last_opened_timestamp_seconds{pipeline="c", system="pump", instance="b"}
        values: _x40 1830x19 stale _x20 1830x40
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="CandiesNewProcess"}[2h])
        eval_time: 120m
        exp_samples:
          - labels: '{alertname="CandiesNewProcess", alertstate="firing", severity="critical", pipeline="c", system="pump", number="1"}'
            value: 15
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 39m, exp_alerts: *first}
      - {alertname: CandiesNewProcess, eval_time: 45m, exp_alerts: *first}
      - {alertname: CandiesNewProcess, eval_time: 82m}

  - name: a second process pages while the first is firing
    interval: 1m
    input_series:
      - series: candies_alerts_opened_total{pipeline="c", system="pump", instance="a"}
        values: 0x30 1 1 2x10
      - series: candies_last_opened_timestamp_seconds{pipeline="c", system="pump", instance="a"}
        values: 0x30 1830 1830 1950x10
    alert_rule_test:
      - alertname: CandiesNewProcess
        eval_time: 33m
        exp_alerts:
          - exp_labels: {severity: critical, pipeline: c, system: pump, number: "2"}
            exp_annotations: *new

  - name: a process that opened during an hour without scrapes pages afterwards
    interval: 1m
    input_series:
      - series: candies_alerts_opened_total{pipeline="c", system="pump", instance="a"}
        values: 0x30 _x60 1x10
      - series: candies_last_opened_timestamp_seconds{pipeline="c", system="pump", instance="a"}
        values: 0x30 _x60 2000x10
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 92m, exp_alerts: *first}

  - name: a recurrence pages once
    interval: 1m
    input_series:
      - series: candies_alerts_recurred_total{pipeline="c", system="pump", instance="a"}
        values: 0x30 1x20 stale
      - series: candies_last_recurred_timestamp_seconds{pipeline="c", system="pump", instance="a"}
        values: 0x30 1830x20 stale
      - series: candies_alerts_recurred_total{pipeline="c", system="pump", instance="b"}
        values: _x55 1x20
      - series: candies_last_recurred_timestamp_seconds{pipeline="c", system="pump", instance="b"}
        values: _x55 1830x20
    alert_rule_test:
      - {alertname: CandiesProcessRecurred, eval_time: 30m}
      - alertname: CandiesProcessRecurred
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: critical, pipeline: c, system: pump, number: "1"}
            exp_annotations:
              summary: A known process is back on pump
              description: "Nobody has called it benign. `candies processes` shows which one is open."
      - {alertname: CandiesProcessRecurred, eval_time: 56m}

  - name: a process that stays open warns, also across a rebalance, and a short one does not
    interval: 1m
    input_series:
      - series: candies_open_processes{pipeline="c", system="pump", instance="a"}
        values: 1x15 stale
      - series: candies_open_processes{pipeline="c", system="pump", instance="b"}
        values: _x18 1x30
      - series: candies_open_processes{pipeline="c", system="fan", instance="b"}
        values: 1x10 0x40
    alert_rule_test:
      - alertname: CandiesProcessStillOpen
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: pump}
            exp_annotations:
              summary: pump has had an open process for 30 minutes
              description: "Mend the cause, or call the process benign with `candies label`."

  - name: dense-region novelty warns only when it is sustained
    interval: 1m
    input_series:
      - series: candies_average_novelty{pipeline="c", system="pump", instance="a"}
        values: 1.4x20
      - series: candies_average_novelty{pipeline="c", system="fan", instance="a"}
        values: 1.4x8 0.5 1.4x10
    alert_rule_test:
      - alertname: CandiesDenseRegionNovelty
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: pump}
            exp_annotations:
              summary: The samples of pump no longer fit its model's dense regions
              description: Average novelty is 1.40 and has been over 1 for 15 minutes.

  - name: large drift gives a notice
    interval: 1m
    input_series:
      - series: candies_drift{pipeline="c", system="pump", instance="a"}
        values: 4x40
      - series: candies_drift{pipeline="c", system="fan", instance="a"}
        values: 1x40
    alert_rule_test:
      - alertname: CandiesDrift
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: info, pipeline: c, system: pump}
            exp_annotations:
              summary: pump has drifted
              description: Its model has followed 4.0 standard deviations of slow change.

  - name: a silent system warns, and one that only changed workers does not
    interval: 1m
    input_series:
      - series: candies_system_samples_total{pipeline="c", system="pump", instance="a"}
        values: 0+60x10 600x30
      - series: candies_system_samples_total{pipeline="c", system="fan", instance="a"}
        values: 0+60x10 stale
      - series: candies_system_samples_total{pipeline="c", system="fan", instance="b"}
        values: _x12 720+60x30
    alert_rule_test:
      - {alertname: CandiesSystemSilent, eval_time: 24m}
      - alertname: CandiesSystemSilent
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: pump}
            exp_annotations:
              summary: pump has gone silent
              description: No sample has been accepted for 15 minutes.

  - name: a stuck warm-up warns, and a slow or finished one does not
    interval: 1m
    input_series:
      - {series: 'candies_warmup_progress_ratio{pipeline="c", system="pump"}', values: 0.4x40}
      - {series: 'candies_components{pipeline="c", system="pump"}', values: 0x40}
      # A failed fit has a version, but no components.
      - {series: 'candies_model_version{pipeline="c", system="pump"}', values: 1x40}
      - {series: 'candies_warmup_progress_ratio{pipeline="c", system="slow"}', values: 0+0.001x40}
      - {series: 'candies_components{pipeline="c", system="slow"}', values: 0x40}
      - {series: 'candies_warmup_progress_ratio{pipeline="c", system="done"}', values: 1x40}
      - {series: 'candies_components{pipeline="c", system="done"}', values: 1x40}
      # A network sensor has its model, and waits for its hosts' first window.
      - {series: 'candies_warmup_progress_ratio{pipeline="c", system="tap"}', values: 0.5x40}
      - {series: 'candies_components{pipeline="c", system="tap"}', values: 9x40}
    alert_rule_test:
      - alertname: CandiesWarmupStuck
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: pump}
            exp_annotations:
              summary: pump has not warmed up, and is not being watched
              description: Its warm-up has stood at 40% for 30 minutes.
          - exp_labels: {severity: warning, pipeline: c, system: tap}
            exp_annotations:
              summary: tap has not warmed up, and is not being watched
              description: Its warm-up has stood at 50% for 30 minutes.

  - name: damaged state warns for a day
    interval: 1m
    input_series:
      - {series: 'candies_damaged_timestamp_seconds{pipeline="c", system="pump"}', values: 60x1500}
    alert_rule_test:
      - alertname: CandiesStateDamaged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: pump}
            exp_annotations:
              summary: The stored state of pump could not be read
              description: It was set aside, and the system started again from its last model. `candies check` gives the cause.
      - {alertname: CandiesStateDamaged, eval_time: 24h5m}

  - name: a system on two partitions warns, and one that changes hands does not
    interval: 1m
    input_series:
      - {series: 'candies_system_partitions{pipeline="c", system="near", instance="a"}', values: 2x40}
      - {series: 'candies_system_samples_total{pipeline="c", system="far", instance="a"}', values: 0+5x40}
      - {series: 'candies_system_samples_total{pipeline="c", system="far", instance="b"}', values: 0+5x40}
      - {series: 'candies_system_samples_total{pipeline="c", system="moved", instance="a"}', values: 0+5x5 stale}
      - {series: 'candies_system_samples_total{pipeline="c", system="moved", instance="b"}', values: _x5 30+5x35}
    alert_rule_test:
      - alertname: CandiesSystemSplit
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: near}
            exp_annotations:
              summary: near arrives on several partitions
              description: Its producers hash keys differently. Set partitioner=murmur2_random in librdkafka, or use `candies route`.
          - exp_labels: {severity: warning, pipeline: c, system: far}
            exp_annotations:
              summary: far arrives on several partitions
              description: Its producers hash keys differently. Set partitioner=murmur2_random in librdkafka, or use `candies route`.

  - name: lasting lag warns, and a backlog that drains does not
    interval: 1m
    input_series:
      - {series: 'candies_lag_records{pipeline="c", role="detect", topic="t", partition="0"}', values: 8000x20}
      - {series: 'candies_lag_records{pipeline="c", role="detect", topic="t", partition="1"}', values: 7000x20}
      - {series: 'candies_lag_records{pipeline="c", role="route", topic="u", partition="0"}', values: 90000x5 0x15}
    alert_rule_test:
      - alertname: CandiesLagging
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, role: detect}
            exp_annotations:
              summary: The detect workers of c are behind
              description: 15k records are waiting.

  - name: a steady share of rejections warns, and the odd one does not
    interval: 1m
    input_series:
      - {series: 'candies_records_total{pipeline="c", role="detect"}', values: 0+6000x20}
      - {series: 'candies_rejections_total{pipeline="c", role="detect", cause="undecodable"}', values: 0+600x20}
      - {series: 'candies_rejections_total{pipeline="c", role="detect", cause="tombstone"}', values: 0+1x20}
    alert_rule_test:
      - alertname: CandiesRejections
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, role: detect, cause: undecodable}
            exp_annotations:
              summary: "c is rejecting records: undecodable"
              description: "10% of the input. `candies tail rejected` shows why."

  - name: records lost before a worker's first scrape page, for a while
    interval: 1m
    input_series:
      - {series: 'candies_lost_records_total{pipeline="c", role="detect", instance="a"}', values: _x5 700x30}
      - {series: 'candies_lost_records_total{pipeline="c", role="adapt", instance="b"}', values: 0x35}
    alert_rule_test:
      - alertname: CandiesRecordsLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, pipeline: c, role: detect}
            exp_annotations:
              summary: Kafka deleted records that c had not read
              description: The worker's log names the partition and the offsets.
      - {alertname: CandiesRecordsLost, eval_time: 21m}

  - name: a failed fit gives a notice, for a while
    interval: 1m
    input_series:
      - {series: 'candies_adaptation_failures_total{pipeline="c", role="adapt"}', values: 0x20 1x30}
    alert_rule_test:
      - {alertname: CandiesAdaptationFailed, eval_time: 20m}
      - alertname: CandiesAdaptationFailed
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: info, pipeline: c}
            exp_annotations:
              summary: A fit in c kept the old model
              description: "`candies status` names the system and the reason."
      - {alertname: CandiesAdaptationFailed, eval_time: 37m}

  - name: an adapter that is gone or hung pages, and a busy one does not
    interval: 1m
    input_series:
      - {series: 'candies_worker_info{pipeline="gone", role="detect"}', values: 1x20}
      - {series: 'candies_worker_info{pipeline="gone", role="adapt"}', values: 1x5 stale}
      - {series: 'candies_pending_requests{pipeline="hung", role="detect"}', values: 2x20}
      - {series: 'candies_adaptation_seconds_count{pipeline="hung", role="adapt"}', values: 7x20}
      - {series: 'candies_pending_requests{pipeline="busy", role="detect"}', values: 90x20}
      - {series: 'candies_adaptation_seconds_count{pipeline="busy", role="adapt"}', values: 0+50x20}
    alert_rule_test:
      - alertname: CandiesAdapterDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, pipeline: gone}
            exp_annotations:
              summary: No adapter is answering in gone
              description: Detection goes on, but nothing is learned and new systems get no model.
          - exp_labels: {severity: critical, pipeline: hung}
            exp_annotations:
              summary: No adapter is answering in hung
              description: Detection goes on, but nothing is learned and new systems get no model.

  - name: losing every detector pages, and losing one of two does not
    interval: 1m
    input_series:
      - {series: 'candies_worker_info{pipeline="c", role="detect", instance="a"}', values: 1x5 stale}
      - {series: 'candies_worker_info{pipeline="c", role="detect", instance="b"}', values: 1x20 stale}
    alert_rule_test:
      - {alertname: CandiesDetectorDown, eval_time: 20m}
      - alertname: CandiesDetectorDown
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: critical, pipeline: c}
            exp_annotations:
              summary: No detector is running in c
              description: Nothing is being watched. Samples wait in Kafka until its retention ends.
