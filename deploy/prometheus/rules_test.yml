# promtool test rules deploy/prometheus/rules_test.yml
# One value a minute, from time 0.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: an alert pages with its reason until it is answered
    interval: 1m
    input_series:
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="opened", severity="critical", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="a"}
        values: _x30 2x40 0x30
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 29m}
      - alertname: CandiesNewProcess
        eval_time: 30m
        exp_alerts: &first
          - exp_labels: {severity: critical, pipeline: c, system: pump, process: p1}
            exp_annotations: &page
              summary: Hot.
              name: leak
              since: then
              description: |-
                Since then. Answer with one of:
                candies label --verdict benign pump p1
                candies label --verdict malicious pump p1
                candies mute --for 1h pump
              if_harmless: candies label --verdict benign pump p1
              if_a_fault: candies label --verdict malicious pump p1
              if_maintenance: candies mute --for 1h pump
      - {alertname: CandiesNewProcess, eval_time: 70m, exp_alerts: *first}
      - {alertname: CandiesNewProcess, eval_time: 71m}

  - name: one that was over before its first scrape pages for five minutes, and not again after a restart
    interval: 1m
    input_series:
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="opened", severity="critical", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="a"}
        values: _x30 1x10 stale
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="opened", severity="critical", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="b"}
        values: _x80 1x30
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 30m, exp_alerts: *first}
      - {alertname: CandiesNewProcess, eval_time: 34m, exp_alerts: *first}
      - {alertname: CandiesNewProcess, eval_time: 35m}
      - {alertname: CandiesNewProcess, eval_time: 81m}

  - name: a page stays one page through a rebalance, and resolves with the new owner's answer
    interval: 1m
    input_series:
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="opened", severity="critical", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="a"}
        values: _x30 2 2 stale
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="opened", severity="critical", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="b"}
        values: _x40 2 2 0x20
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="CandiesNewProcess"}[2h])
        eval_time: 120m
        exp_samples:
          - labels: '{alertname="CandiesNewProcess", alertstate="firing", severity="critical", pipeline="c", system="pump", process="p1"}'
            value: 12

  - name: recurrences in quick succession are one page, with the severity of the alert
    interval: 1m
    input_series:
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="recurred", severity="warning", since="before", summary="Hot.", system_word="pump", pattern_word="pump", instance="a"}
        values: _x30 1x30
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="recurred", severity="warning", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="a"}
        values: _x31 2x10 1x20
    alert_rule_test:
      - {alertname: CandiesNewProcess, eval_time: 32m}
      - alertname: CandiesProcessRecurred
        eval_time: 32m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: pump, process: p1}
            exp_annotations: *page
      - {alertname: CandiesProcessRecurred, eval_time: 42m}

  - name: a warning that becomes critical fires as both, and they resolve together
    interval: 1m
    input_series:
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="opened", severity="warning", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="a"}
        values: _x10 2x21 1x30
      - series: candies_alert_state{pipeline="c", system="pump", process="p1", name="leak", event="opened", severity="critical", since="then", summary="Hot.", system_word="pump", pattern_word="pump", instance="a"}
        values: _x30 2 2 1x30
    alert_rule_test:
      - alertname: CandiesNewProcess
        eval_time: 29m
        exp_alerts:
          - &warning
            exp_labels: {severity: warning, pipeline: c, system: pump, process: p1}
            exp_annotations: *page
      - alertname: CandiesNewProcess
        eval_time: 30m
        exp_alerts: &both
          - *warning
          - exp_labels: {severity: critical, pipeline: c, system: pump, process: p1}
            exp_annotations: *page
      - {alertname: CandiesNewProcess, eval_time: 34m, exp_alerts: *both}
      - {alertname: CandiesNewProcess, eval_time: 35m}

  - name: alerts past the cap page as one
    interval: 1m
    input_series:
      - {series: 'candies_alerts_unexported{pipeline="c", instance="a"}', values: 0 0 40}
    alert_rule_test:
      - {alertname: CandiesAlertsUnexported, eval_time: 1m}
      - alertname: CandiesAlertsUnexported
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, pipeline: c}
            exp_annotations:
              summary: c has 40 more open alerts than can page
              description: "`candies processes` lists them all."

  - name: a process that stays open gives a notice, also across a rebalance, and a short one does not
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
          - exp_labels: {severity: info, pipeline: c, system: pump}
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
      - {series: 'candies_average_novelty{pipeline="c", system="serviced"}', values: 1.4x20}
      - {series: 'candies_muted{pipeline="c", system="serviced"}', values: 1x20}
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

  - name: a sensor that stops is told once
    interval: 1m
    input_series:
      - series: candies_data_notice{pipeline="c", system="pump", kind="stopped", summary="No heat.", pattern_word="pump"}
        values: _x5 1x200
    alert_rule_test:
      - alertname: CandiesSensorsChanged
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: info, pipeline: c, system: pump, kind: stopped}
            exp_annotations:
              summary: No heat.
              description: "Mend the producer. If the change is meant: candies relearn pump"
      - {alertname: CandiesSensorsChanged, eval_time: 66m}

  - name: a silent system warns, and one that is soon back does not
    interval: 1m
    input_series:
      - series: candies_data_notice{pipeline="c", system="pump", kind="silent", summary="Nothing.", pattern_word="pump"}
        values: 1x30
      - series: candies_data_notice{pipeline="c", system="fan", kind="silent", summary="Nothing.", pattern_word="fan"}
        values: 1 stale
    alert_rule_test:
      - alertname: CandiesSystemSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, pipeline: c, system: pump}
            exp_annotations:
              summary: Nothing.
              description: "Check its producer. If it is switched off: candies mute --for 1d pump"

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
