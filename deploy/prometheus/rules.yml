# Alerting rules for CANDIES. docs/alerting.md has a runbook for each; rules_test.yml tests them.
#
# A system's series move between workers, so each rule aggregates `instance` away and looks back over
# gaps. Otherwise a restart or a rebalance would resolve an alert and page again.
groups:
  - name: candies-systems
    rules:
      # 2 is open, 1 is over and 0 is answered. It only ever falls, so the least is the latest.
      - record: candies:alert_state
        expr: |
          min by (pipeline, system, process, name, event, severity, since, summary, system_word, pattern_word) (
            last_over_time(candies_alert_state[15m])
          )

      # It fires while the alert is open. One that ends by itself fires for 5 minutes at least, since it can
      # open and close between two scrapes. The severity is the alert's own.
      #
      # A warning that has become critical has a series of each severity. The two resolve together, since
      # Alertmanager would not send the resolution of a warning that is still inhibited.
      - alert: CandiesNewProcess
        expr: |
          topk by (pipeline, system, process, severity) (1,
            candies:alert_state{event="opened"} == 2
            or (
              candies:alert_state{event="opened"} == 1
              and on (pipeline, system, process, since)
                (candies:alert_state == 1 unless last_over_time(candies:alert_state[4h] offset 5m))
            )
          )
        # An empty value removes the label, so that a page's labels hold no free text.
        labels: &without_text {name: "", event: "", since: "", summary: "", system_word: "", pattern_word: ""}
        annotations: &page
          summary: "{{ $labels.summary }}"
          name: "{{ $labels.name }}"
          since: "{{ $labels.since }}"
          description: |-
            Since {{ $labels.since }}. Answer with one of:
            candies label --verdict benign {{ $labels.system_word }} {{ $labels.process }}
            candies label --verdict malicious {{ $labels.system_word }} {{ $labels.process }}
            candies mute --for 1h {{ $labels.pattern_word }}
          if_harmless: "candies label --verdict benign {{ $labels.system_word }} {{ $labels.process }}"
          if_a_fault: "candies label --verdict malicious {{ $labels.system_word }} {{ $labels.process }}"
          if_maintenance: "candies mute --for 1h {{ $labels.pattern_word }}"

      - alert: CandiesProcessRecurred
        expr: |
          topk by (pipeline, system, process, severity) (1,
            candies:alert_state{event="recurred"} == 2
            or (
              candies:alert_state{event="recurred"} == 1
              and on (pipeline, system, process, since)
                (candies:alert_state == 1 unless last_over_time(candies:alert_state[4h] offset 5m))
            )
          )
        labels: *without_text
        annotations: *page

      - alert: CandiesAlertsUnexported
        expr: sum by (pipeline) (last_over_time(candies_alerts_unexported[1m])) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.pipeline }} has {{ $value }} more open alerts than can page"
          description: "`candies processes` lists them all."

      - alert: CandiesProcessStillOpen
        expr: max by (pipeline, system) (max_over_time(candies_open_processes[5m])) > 0
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.system }} has had an open process for 30 minutes"
          description: "Mend the cause, or call the process benign with `candies label`."

      - alert: CandiesDenseRegionNovelty
        expr: |
          max by (pipeline, system) (last_over_time(candies_average_novelty[1m])) > 1
          unless on (pipeline, system) candies_muted == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The samples of {{ $labels.system }} no longer fit its model's dense regions"
          description: 'Average novelty is {{ $value | printf "%.2f" }} and has been over 1 for 15 minutes.'

      - alert: CandiesDrift
        expr: max by (pipeline, system) (last_over_time(candies_drift[15m])) > 3
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.system }} has drifted"
          description: 'Its model has followed {{ $value | printf "%.1f" }} standard deviations of slow change.'

      # It fires for an hour, and so is said once. The metric stays until the data is mended.
      - alert: CandiesSensorsChanged
        expr: |
          topk by (pipeline, system, kind) (1,
            max by (pipeline, system, kind, summary, pattern_word) (
              last_over_time(candies_data_notice{kind!="silent"}[2m])
            )
            unless on (pipeline, system, summary) last_over_time(candies_data_notice[1d] offset 1h)
          )
        labels: {severity: info, summary: "", pattern_word: ""}
        annotations:
          summary: "{{ $labels.summary }}"
          description: "Mend the producer. If the change is meant: candies relearn {{ $labels.pattern_word }}"

      - alert: CandiesSystemSilent
        expr: |
          topk by (pipeline, system) (1,
            max by (pipeline, system, summary, pattern_word) (last_over_time(candies_data_notice{kind="silent"}[2m]))
          )
        for: 3m
        labels: {severity: warning, summary: "", pattern_word: ""}
        annotations:
          summary: "{{ $labels.summary }}"
          description: "Check its producer. If it is switched off: candies mute --for 1d {{ $labels.pattern_word }}"

      - alert: CandiesWarmupStuck
        expr: |
          max by (pipeline, system) (last_over_time(candies_warmup_progress_ratio[5m]))
            == max by (pipeline, system) (last_over_time(candies_warmup_progress_ratio[5m] offset 30m))
          and (
            max by (pipeline, system) (last_over_time(candies_components[5m])) == 0
            or max by (pipeline, system) (last_over_time(candies_warmup_progress_ratio[5m])) < 1
          )
          unless on (pipeline, system) candies_muted == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.system }} has not warmed up, and is not being watched"
          description: "Its warm-up has stood at {{ $value | humanizePercentage }} for 30 minutes."

      - alert: CandiesStateDamaged
        expr: time() - max by (pipeline, system) (last_over_time(candies_damaged_timestamp_seconds[5m])) < 86400
        labels:
          severity: warning
        annotations:
          summary: "The stored state of {{ $labels.system }} could not be read"
          description: "It was set aside, and the system started again from its last model. `candies check` gives the cause."

      # One worker knows of its own partitions. Across workers, the system's series show it.
      - alert: CandiesSystemSplit
        expr: |
          max by (pipeline, system) (candies_system_partitions) > 1
          or count by (pipeline, system) (rate(candies_system_samples_total[10m]) > 0) > 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.system }} arrives on several partitions"
          description: "Its producers hash keys differently. Set partitioner=murmur2_random in librdkafka, or use `candies route`."

  - name: candies-workers
    rules:
      - alert: CandiesLagging
        expr: |
          sum by (pipeline, role) (
            max by (pipeline, role, topic, partition) (last_over_time(candies_lag_records[1m]))
          ) > 10000
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The {{ $labels.role }} workers of {{ $labels.pipeline }} are behind"
          description: "{{ $value | humanize }} records are waiting."

      - alert: CandiesRejections
        expr: |
          sum by (pipeline, role, cause) (rate(candies_rejections_total[5m]))
            / on (pipeline, role) group_left () sum by (pipeline, role) (rate(candies_records_total[5m]))
            > 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.pipeline }} is rejecting records: {{ $labels.cause }}"
          description: "{{ $value | humanizePercentage }} of the input. `candies tail rejected` shows why."

      # These two counters can rise before a new worker's first scrape, which increase() would miss.
      - alert: CandiesRecordsLost
        expr: |
          sum by (pipeline, role) (
            candies_lost_records_total > 0
            unless candies_lost_records_total == last_over_time(candies_lost_records_total[1h] offset 15m)
          )
        labels:
          severity: critical
        annotations:
          summary: "Kafka deleted records that {{ $labels.pipeline }} had not read"
          description: "The worker's log names the partition and the offsets."

      - alert: CandiesAdaptationFailed
        expr: |
          sum by (pipeline) (
            candies_adaptation_failures_total > 0
            unless candies_adaptation_failures_total
              == last_over_time(candies_adaptation_failures_total[1h] offset 15m)
          )
        labels:
          severity: info
        annotations:
          summary: "A fit in {{ $labels.pipeline }} kept the old model"
          description: "`candies status` names the system and the reason."

      - alert: CandiesAdapterDown
        expr: |
          (
            count by (pipeline) (candies_worker_info{role="detect"})
            unless count by (pipeline) (candies_worker_info{role="adapt"})
          ) or (
            sum by (pipeline) (candies_pending_requests) > 0
            unless sum by (pipeline) (increase(candies_adaptation_seconds_count[2m])) > 0
          )
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "No adapter is answering in {{ $labels.pipeline }}"
          description: "Detection goes on, but nothing is learned and new systems get no model."

      - alert: CandiesDetectorDown
        expr: |
          count by (pipeline) (last_over_time(candies_worker_info{role="detect"}[1d]))
          unless count by (pipeline) (candies_worker_info{role="detect"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "No detector is running in {{ $labels.pipeline }}"
          description: "Nothing is being watched. Samples wait in Kafka until its retention ends."
