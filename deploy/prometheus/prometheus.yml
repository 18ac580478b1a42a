global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: swingwatch
    static_configs:
      - targets: [swingwatch:9464]
