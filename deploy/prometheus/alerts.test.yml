# promtool test rules deploy/prometheus/alerts.test.yml
# In each case the series named "loud" must fire, after the hold time, and all others stay quiet.
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: an extreme return fires in either direction, and outlasts its bar
    interval: 30s
    input_series:
      - {series: 'volmon_return_sigmas{symbol="loud",instance="a"}', values: 0 0 -12 0x10 15 0 0}
      - {series: 'volmon_return_sigmas{symbol="large",instance="a"}', values: 0 0 -9 9 0x12}
    alert_rule_test:
      - {alertname: ExtremeReturn, eval_time: 30s}
      - alertname: ExtremeReturn
        eval_time: 2m
        exp_alerts:
          - exp_labels: {symbol: loud, severity: warning}
            exp_annotations:
              summary: loud moved -12.0 standard deviations in one bar
              runbook: docs/alerts.md#extremereturn
      - {alertname: ExtremeReturn, eval_time: 5m}
      - alertname: ExtremeReturn
        eval_time: 8m
        exp_alerts:
          - exp_labels: {symbol: loud, severity: warning}
            exp_annotations:
              summary: loud moved +15.0 standard deviations in one bar
              runbook: docs/alerts.md#extremereturn

  - name: volatility is judged against the symbol's own normal level, across a change of worker
    interval: 1m
    input_series:
      - {series: 'volmon_level_ratio{symbol="loud",instance="a"}', values: 0.18x2 stale}
      - {series: 'volmon_normal_level_ratio{symbol="loud",instance="a"}', values: 0.06x2 stale}
      - {series: 'volmon_level_ratio{symbol="loud",instance="b"}', values: _x3 0.18x4 0.3x4}
      - {series: 'volmon_normal_level_ratio{symbol="loud",instance="b"}', values: _x3 0.06x9}
      - {series: 'volmon_level_ratio{symbol="crypto",instance="a"}', values: 1.2x12}
      - {series: 'volmon_normal_level_ratio{symbol="crypto",instance="a"}', values: 0.8x12}
      - {series: 'volmon_level_ratio{symbol="brief",instance="a"}', values: 0.1x3 0.9 0.1x7}
      - {series: 'volmon_normal_level_ratio{symbol="brief",instance="a"}', values: 0.1x12}
    alert_rule_test:
      - {alertname: VolatilityHigh, eval_time: 4m}
      - alertname: VolatilityHigh
        eval_time: 6m
        exp_alerts:
          - exp_labels: {symbol: loud, severity: warning}
            exp_annotations:
              summary: loud is 3.0 times as volatile as normal
              runbook: docs/alerts.md#volatilityhigh
      - {alertname: VolatilityVeryHigh, eval_time: 6m}
      - alertname: VolatilityVeryHigh
        eval_time: 11m
        exp_alerts:
          - exp_labels: {symbol: loud, severity: critical}
            exp_annotations:
              summary: loud is 5.0 times as volatile as normal
              runbook: docs/alerts.md#volatilityveryhigh

  - name: a change of regime fires for a while, unless it is old or the level denies it
    interval: 1m
    input_series:
      - {series: 'volmon_regime_changes_total{symbol="loud",direction="up"}', values: 0x3 1x25}
      - {series: 'volmon_regime_changes_total{symbol="loud",direction="down"}', values: 0x29}
      - {series: 'volmon_regime_change_ratio{symbol="loud"}', values: _x4 3.1x25}
      - {series: 'volmon_level_ratio{symbol="loud"}', values: 0.2x3 0.4x25}
      - {series: 'volmon_normal_level_ratio{symbol="loud"}', values: 0.2x29}
      - {series: 'volmon_regime_changes_total{symbol="fluke",direction="up"}', values: 0x3 1x25}
      - {series: 'volmon_regime_change_ratio{symbol="fluke"}', values: _x4 2.2x25}
      - {series: 'volmon_level_ratio{symbol="fluke"}', values: 0.2x3 0.25x25}
      - {series: 'volmon_normal_level_ratio{symbol="fluke"}', values: 0.2x29}
      - {series: 'volmon_level_ratio{symbol="restored"}', values: _x4 0.4x25}
      - {series: 'volmon_normal_level_ratio{symbol="restored"}', values: _x4 0.2x25}
      - {series: 'volmon_regime_changes_total{symbol="restored",direction="up"}', values: _x4 7x25}
      - {series: 'volmon_regime_change_ratio{symbol="restored"}', values: _x4 2x25}
    alert_rule_test:
      - alertname: RegimeChanged
        eval_time: 6m
        exp_alerts:
          - exp_labels: {symbol: loud, severity: info}
            exp_annotations:
              summary: loud changed regime, to 3.10 times its former volatility
              runbook: docs/alerts.md#regimechanged
      - {alertname: RegimeChanged, eval_time: 25m}

  - name: breaches fire only well beyond the expected number
    interval: 5m
    input_series:
      # One-minute bars: 3.6 breaches are expected in six hours.
      - {series: 'volmon_var_breaches_total{symbol="loud"}', values: 50x40 70x40}
      - {series: 'volmon_var_expected_breaches_total{symbol="loud"}', values: 50+0.05x81}
      - {series: 'volmon_var_breaches_total{symbol="unlucky"}', values: 50x40 60x40}
      - {series: 'volmon_var_expected_breaches_total{symbol="unlucky"}', values: 50+0.05x81}
      - {series: 'volmon_var_breaches_total{symbol="reset"}', values: 50x40 0x40}
      - {series: 'volmon_var_expected_breaches_total{symbol="reset"}', values: 50x40 0x40}
    alert_rule_test:
      - {alertname: ValueAtRiskBreaches, eval_time: 3h}
      - alertname: ValueAtRiskBreaches
        eval_time: 6h30m
        exp_alerts:
          - exp_labels: {symbol: loud, window: 6h, severity: warning}
            exp_annotations:
              summary: loud lost more than its value at risk 20 times in 6h
              runbook: docs/alerts.md#valueatriskbreaches

  - name: a stale symbol fires only while its market is open and the bus is up
    interval: 1m
    input_series:
      - {series: 'volmon_bus_up{instance="a"}', values: 1x9}
      - {series: 'volmon_bus_up{instance="b"}', values: 0x9}
      - {series: 'volmon_stale{symbol="loud",instance="a"}', values: 1x9}
      - {series: 'volmon_market_open{symbol="loud",instance="a"}', values: 1x9}
      - {series: 'volmon_stale{symbol="shut",instance="a"}', values: 1x9}
      - {series: 'volmon_market_open{symbol="shut",instance="a"}', values: 0x9}
      - {series: 'volmon_stale{symbol="opening",instance="a"}', values: 1x6 0x2}
      - {series: 'volmon_market_open{symbol="opening",instance="a"}', values: 0x3 1x5}
      - {series: 'volmon_stale{symbol="cut off",instance="b"}', values: 1x9}
      - {series: 'volmon_market_open{symbol="cut off",instance="b"}', values: 1x9}
    alert_rule_test:
      - {alertname: SymbolStale, eval_time: 4m}
      - alertname: SymbolStale
        eval_time: 6m
        exp_alerts:
          - exp_labels: {symbol: loud, severity: warning}
            exp_annotations:
              summary: loud sends no data though its market is open
              runbook: docs/alerts.md#symbolstale

  - name: a service that stays broken fires, and one that stumbles does not
    interval: 1m
    input_series:
      - {series: 'up{job="volmon",instance="loud"}', values: 0x9}
      - {series: 'up{job="volmon",instance="brief"}', values: 1x5 0 1x2}
      - {series: 'up{job="other",instance="other"}', values: 0x9}
      - {series: 'volmon_bus_up{instance="loud"}', values: 0x9}
      - {series: 'volmon_bus_up{instance="brief"}', values: 1x4 0 0 1x2}
      - {series: 'volmon_storage_up{instance="loud"}', values: 0x9}
      - {series: 'volmon_storage_up{instance="brief"}', values: 1x5 0 1x2}
      - {series: 'volmon_lag_seconds{instance="loud"}', values: 90x9}
      - {series: 'volmon_lag_seconds{instance="brief"}', values: 0x3 90x3 0 0}
      - {series: 'volmon_export_failed_symbols{instance="loud"}', values: 2x9}
      - {series: 'volmon_export_failed_symbols{instance="brief"}', values: 0x5 1 0x2}
      - {series: 'volmon_symbols{instance="loud"}', values: 95x9}
      - {series: 'volmon_symbols_limit{instance="loud"}', values: 100x9}
      - {series: 'volmon_symbols{instance="roomy"}', values: 95x9}
      - {series: 'volmon_symbols_limit{instance="roomy"}', values: 1000x9}
    alert_rule_test:
      - alertname: VolmonDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: volmon, instance: loud, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape loud
              runbook: docs/alerts.md#volmondown
      - alertname: VolmonBusDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: loud, severity: critical}
            exp_annotations:
              summary: loud is not connected to its bus
              runbook: docs/alerts.md#volmonbusdown
      - alertname: VolmonStorageFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: loud, severity: critical}
            exp_annotations:
              summary: loud cannot save its state and has stopped taking input
              runbook: docs/alerts.md#volmonstoragefailing
      - alertname: VolmonFallingBehind
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: loud, severity: warning}
            exp_annotations:
              summary: loud is 1m 30s behind its input
              runbook: docs/alerts.md#volmonfallingbehind
      - alertname: VolmonExportFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: loud, severity: warning}
            exp_annotations:
              summary: An error hides 2 of the symbols of loud
              runbook: docs/alerts.md#volmonexportfailing
      - alertname: VolmonSymbolLimitNear
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: loud, severity: warning}
            exp_annotations:
              summary: loud is at 95% of limits.symbols
              runbook: docs/alerts.md#volmonsymbollimitnear

  - name: having no target at all fires too
    alert_rule_test:
      - {alertname: VolmonDown, eval_time: 30s}
      - alertname: VolmonDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: volmon, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape any volmon
              runbook: docs/alerts.md#volmondown

  - name: rejections fire when they last and are a real share of the input
    interval: 1m
    input_series:
      - {series: 'volmon_ticks_total{instance="a"}', values: 0+6000x20}
      - {series: 'volmon_bars_total{instance="a"}', values: 0+10x20}
      - {series: 'volmon_rejected_total{instance="a",reason="loud"}', values: 0+300x20}
      - {series: 'volmon_rejected_total{instance="a",reason="rare"}', values: 0+30x20}
      - {series: 'volmon_rejected_total{instance="a",reason="duplicate"}', values: 0+3000x20}
      - {series: 'volmon_rejected_total{instance="a",reason="restored"}', values: 0x10 90000x9}
    alert_rule_test:
      - {alertname: VolmonRejectionsRising, eval_time: 9m}
      - alertname: VolmonRejectionsRising
        eval_time: 14m
        exp_alerts:
          - exp_labels: {instance: a, reason: loud, severity: warning}
            exp_annotations:
              summary: a drops 5 entries a second as loud
              runbook: docs/alerts.md#volmonrejectionsrising

  - name: refits fire when most of them fail
    interval: 1m
    input_series:
      - {series: 'volmon_refits_total{instance="a",model="loud"}', values: 0+4x30}
      - {series: 'volmon_refit_failures_total{instance="a",model="loud"}', values: 0+3x30}
      - {series: 'volmon_refits_total{instance="a",model="mostly"}', values: 0+10x30}
      - {series: 'volmon_refit_failures_total{instance="a",model="mostly"}', values: 0+1x30}
      - {series: 'volmon_refits_total{instance="a",model="once"}', values: 0 1x29}
      - {series: 'volmon_refit_failures_total{instance="a",model="once"}', values: 0 1x29}
      - {series: 'volmon_parameter_age_bars{symbol="loud",model="garch"}', values: 2500x30}
      - {series: 'volmon_parameter_age_bars{symbol="fresh",model="garch"}', values: 0+10x30}
    alert_rule_test:
      - alertname: VolmonRefitsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: a, model: loud, severity: warning}
            exp_annotations:
              summary: 75% of loud refits fail on a
              runbook: docs/alerts.md#volmonrefitsfailing
      - alertname: VolmonParametersOld
        eval_time: 20m
        exp_alerts:
          - exp_labels: {symbol: loud, model: garch, severity: info}
            exp_annotations:
              summary: garch has taken no new parameters for loud in 2500 bars
              runbook: docs/alerts.md#volmonparametersold
