apiVersion: 1
providers:
  - name: candies
    options:
      path: /etc/grafana/dashboards
