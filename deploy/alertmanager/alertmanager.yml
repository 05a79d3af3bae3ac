route:
  receiver: on-call
  # Symbols with the same alert share one notification.
  group_by: [alertname]
  # Two scrapes: time for a market-wide alert to arrive and stand in for the symbols' own.
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: [severity="info"]
      receiver: notices
    # These last long, and reach a market's symbols at slightly different times.
    - matchers: ['alertname=~"(Market)?VolatilityVeryHigh"']
      group_wait: 40s
      group_interval: 5m
    - matchers: ['alertname=~"(Market)?VolatilityHigh|ValueAtRiskBreaches|SymbolStale|SymbolSuspect"']
      group_wait: 70s
      group_interval: 5m

receivers:
  # Put your own address here, or a slack_configs, email_configs or pagerduty_configs.
  - name: on-call
    webhook_configs:
      - url: http://127.0.0.1:5001/
  # These show in Alertmanager and Grafana, and wake nobody.
  - name: notices

inhibit_rules:
  - source_matchers: [alertname="MarketShock"]
    target_matchers: ['alertname=~"ExtremeReturn|(Market)?Volatility(Very)?High|ValueAtRiskBreaches"']
    equal: [job, namespace]
  - source_matchers: [alertname="MarketVolatilityVeryHigh"]
    target_matchers: [alertname=~"VolatilityVeryHigh|MarketVolatilityHigh"]
    equal: [job, namespace]
  - source_matchers: [alertname="MarketVolatilityHigh"]
    target_matchers: [alertname=~"VolatilityHigh|ValueAtRiskBreaches"]
    equal: [job, namespace]
  - source_matchers: [alertname="MarketQuiet"]
    target_matchers: [alertname=~"SymbolStale|SymbolSuspect", reason=~"|frozen"]
    equal: [job, namespace]
  - source_matchers: [alertname="VolatilityVeryHigh"]
    target_matchers: [alertname="VolatilityHigh"]
    equal: [job, namespace, symbol]
  - source_matchers: [alertname=~"VolmonBusDown|VolmonStorageFailing"]
    target_matchers: [alertname="VolmonFallingBehind"]
    equal: [instance]
