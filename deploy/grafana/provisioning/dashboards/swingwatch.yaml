apiVersion: 1
providers:
  - name: swingwatch
    options:
      path: /etc/grafana/dashboards
