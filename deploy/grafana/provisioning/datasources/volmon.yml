apiVersion: 1
datasources:
  - name: volmon
    uid: volmon
    type: prometheus
    access: proxy
    url: $VOLMON_PROMETHEUS_URL
    jsonData:
      timeInterval: 5s # the scrape interval
