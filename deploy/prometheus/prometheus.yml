# Addresses are in targets/, which Prometheus rereads by itself. List every worker there.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: volmon
    file_sd_configs:
      - files: [targets/volmon.yml]
    # If http.token and http.cert_file are set:
    # authorization: {credentials_file: /etc/prometheus/volmon-token}
    # scheme: https

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [targets/alertmanager.yml]
