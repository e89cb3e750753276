global:
  scrape_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  # The daemons themselves. Give Prometheus an access entry with "all_metrics: yes".
  - job_name: foca
    static_configs:
      - targets: ["web01.example.com:6666"]

  # Each scrape runs the command, and records its success, exit code and duration.
  - job_name: foca_df_path
    metrics_path: /foca/df_path
    params: { _format: [prometheus], args: ["/"] }
    static_configs:
      - targets: ["web01.example.com:6666"]
