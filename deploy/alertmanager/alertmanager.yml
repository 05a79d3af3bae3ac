route:
  receiver: on-call
  # A shock to the whole market is one notification that lists the symbols.
  group_by: [alertname]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: [severity="info"]
      receiver: notices

receivers:
  # Put your own address here, or a slack_configs, email_configs or pagerduty_configs.
  - name: on-call
    webhook_configs:
      - url: http://127.0.0.1:5001/
  # These show in Alertmanager and Grafana, and wake nobody.
  - name: notices

inhibit_rules:
  - source_matchers: [alertname="VolatilityVeryHigh"]
    target_matchers: [alertname="VolatilityHigh"]
    equal: [symbol]
  - source_matchers: [alertname=~"VolmonBusDown|VolmonStorageFailing"]
    target_matchers: [alertname="VolmonFallingBehind"]
    equal: [instance]
