global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # Compose gives a service's name one address for each replica, so `--scale detect=3` is followed.
  - job_name: candies
    dns_sd_configs:
      - names: [detect, adapt]
        type: A
        port: 9464
        refresh_interval: 5s
