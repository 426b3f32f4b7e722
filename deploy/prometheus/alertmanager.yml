# An example: a receiver for each severity, each a webhook. Put your own there.
route:
  receiver: on-call
  # Not by system, so that systems that page at once arrive as one notification.
  group_by: [alertname, pipeline]
  group_wait: 15s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: [severity="warning"]
      receiver: tickets
    - matchers: [severity="info"]
      receiver: notices

receivers:
  - name: on-call
    webhook_configs:
      - url: http://127.0.0.1:5001/
  - name: tickets
    webhook_configs:
      - url: http://127.0.0.1:5001/
  - name: notices
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: false

inhibit_rules:
  # A process that has become critical pages on-call, and its warning is not repeated.
  - source_matchers: [alertname=~"CandiesNewProcess|CandiesProcessRecurred", severity="critical"]
    target_matchers: [alertname=~"CandiesNewProcess|CandiesProcessRecurred", severity="warning"]
    equal: [pipeline, system, process]
  # A fault of the pipeline explains its symptoms on every system.
  - source_matchers: [alertname=~"CandiesDetectorDown|CandiesAdapterDown|CandiesLagging"]
    target_matchers: [alertname=~"CandiesSystemSilent|CandiesWarmupStuck"]
    equal: [pipeline]
