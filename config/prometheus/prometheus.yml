global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts and the dashboard find the daemons by this name.
  - job_name: streamseg
    file_sd_configs:
      - files: [targets.yml]
