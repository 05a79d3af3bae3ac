# For the scrape_configs of a Prometheus in the cluster. Its account must list and watch pods.
scrape_configs:
  - job_name: volmon
    scrape_interval: 5s
    kubernetes_sd_configs:
      - role: pod
        selectors:
          - {role: pod, label: app.kubernetes.io/name=volmon}
    relabel_configs:
      # A pod that is not ready is scraped too, since its metrics say why.
      - source_labels: [__meta_kubernetes_pod_container_port_name, __meta_kubernetes_pod_phase]
        regex: http;Running
        action: keep
      - {source_labels: [__meta_kubernetes_namespace], target_label: namespace}
      - {source_labels: [__meta_kubernetes_pod_name], target_label: instance}
