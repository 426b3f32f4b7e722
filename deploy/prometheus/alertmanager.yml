# An example: one notification for each system and alert, sent to a webhook. Put your own receiver here.
route:
  receiver: on-call
  group_by: [alertname, pipeline, system]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: [severity="info"]
      receiver: notices

receivers:
  - name: on-call
    webhook_configs:
      - url: http://127.0.0.1:5001/
        # A page for a new process ends after 15 minutes whether or not the process has.
        send_resolved: false
  # Notices show in Alertmanager and wake nobody.
  - name: notices

inhibit_rules:
  # A fault of the pipeline explains its symptoms on every system.
  - source_matchers: [alertname=~"CandiesDetectorDown|CandiesAdapterDown|CandiesLagging"]
    target_matchers: [alertname=~"CandiesSystemSilent|CandiesWarmupStuck"]
    equal: [pipeline]
