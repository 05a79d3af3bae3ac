# Market alerts drop the instance label, so that one does not fire anew when its symbol moves to
# another worker. Each runbook annotation names the alert's entry in volmon's documentation.
groups:
  - name: volmon-shocks
    rules:
      - alert: ExtremeReturn
        expr: >-
          max without (instance) (max_over_time(volmon_return_sigmas[2m])) > 10
          or min without (instance) (min_over_time(volmon_return_sigmas[2m])) < -10
        for: 5s
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.symbol }} moved {{ printf "%+.1f" $value }} standard deviations in one bar'
          runbook: docs/alerts.md#extremereturn

  - name: volmon-market
    interval: 30s
    rules:
      - record: symbol:volmon_relative_level:ratio
        expr: max without (instance) (volmon_level_ratio / (volmon_normal_level_ratio > 0))

      - alert: VolatilityHigh
        expr: symbol:volmon_relative_level:ratio > 2.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.symbol }} is {{ printf "%.1f" $value }} times as volatile as normal'
          runbook: docs/alerts.md#volatilityhigh

      - alert: VolatilityVeryHigh
        expr: symbol:volmon_relative_level:ratio > 4
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.symbol }} is {{ printf "%.1f" $value }} times as volatile as normal'
          runbook: docs/alerts.md#volatilityveryhigh

      # The level must bear the change out, which weeds out the detector's false alarms.
      - alert: RegimeChanged
        expr: >-
          max without (instance) (
            volmon_regime_change_ratio and ignoring (direction)
            increase(volmon_regime_changes_total[15m]) > 0
          )
          and (symbol:volmon_relative_level:ratio > 1.5 or symbol:volmon_relative_level:ratio < 1 / 1.5)
        for: 1m
        labels: {severity: info}
        annotations:
          summary: '{{ $labels.symbol }} changed regime, to {{ printf "%.2f" $value }} times its former volatility'
          runbook: docs/alerts.md#regimechanged

      # The short window suits intraday bars and the long one daily bars. The margin is twice the
      # expected count, plus three of its standard deviations, plus two.
      - record: symbol:volmon_var_breaches:count
        expr: max without (instance) (volmon_var_breaches_total)
      - record: symbol:volmon_var_expected_breaches:count
        expr: max without (instance) (volmon_var_expected_breaches_total)
      - record: symbol:volmon_var_expected_breaches:increase
        expr: symbol:volmon_var_expected_breaches:count - symbol:volmon_var_expected_breaches:count offset 6h
        labels: {window: 6h}
      - record: symbol:volmon_var_expected_breaches:increase
        expr: symbol:volmon_var_expected_breaches:count - symbol:volmon_var_expected_breaches:count offset 14d
        labels: {window: 14d}
      - record: symbol:volmon_var_breaches:increase
        expr: symbol:volmon_var_breaches:count - symbol:volmon_var_breaches:count offset 6h
        labels: {window: 6h}
      - record: symbol:volmon_var_breaches:increase
        expr: symbol:volmon_var_breaches:count - symbol:volmon_var_breaches:count offset 14d
        labels: {window: 14d}

      - alert: ValueAtRiskBreaches
        expr: >-
          symbol:volmon_var_breaches:increase
          > 2 * symbol:volmon_var_expected_breaches:increase
          + 3 * sqrt(symbol:volmon_var_expected_breaches:increase) + 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} lost more than its value at risk {{ $value }} times in {{ $labels.window }}"
          runbook: docs/alerts.md#valueatriskbreaches

      - alert: SymbolStale
        expr: >-
          max without (instance) (
            volmon_stale == 1 and volmon_market_open == 1 and on (job, instance) volmon_bus_up == 1
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} sends no data though its market is open"
          runbook: docs/alerts.md#symbolstale

  - name: volmon-service
    interval: 15s
    rules:
      - alert: VolmonDown
        expr: up{job="volmon"} == 0 or absent(up{job="volmon"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot scrape {{ or $labels.instance \"any volmon\" }}"
          runbook: docs/alerts.md#volmondown

      - alert: VolmonBusDown
        expr: volmon_bus_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not connected to its bus"
          runbook: docs/alerts.md#volmonbusdown

      - alert: VolmonStorageFailing
        expr: volmon_storage_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot save its state and has stopped taking input"
          runbook: docs/alerts.md#volmonstoragefailing

      - alert: VolmonFallingBehind
        expr: volmon_lag_seconds > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind its input"
          runbook: docs/alerts.md#volmonfallingbehind

      # Repeats are routine after a reconnect, and limits.allow rejects on purpose. The hold is
      # longer than the window, so the totals that come with a restart or a partition cannot fire it.
      - alert: VolmonRejectionsRising
        expr: >-
          rate(volmon_rejected_total{reason!~"duplicate|retained|not_allowed"}[5m])
          > ignoring (reason) group_left
          0.01 * (rate(volmon_ticks_total[5m]) + rate(volmon_bars_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} drops {{ printf "%.2g" $value }} entries a second as {{ $labels.reason }}'
          runbook: docs/alerts.md#volmonrejectionsrising

      - alert: VolmonRefitsFailing
        expr: >-
          increase(volmon_refit_failures_total[6h]) / increase(volmon_refits_total[6h]) > 0.5
          and increase(volmon_refit_failures_total[6h]) >= 3
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.model }} refits fail on {{ $labels.instance }}"
          runbook: docs/alerts.md#volmonrefitsfailing

      - alert: VolmonParametersOld
        expr: max without (instance) (volmon_parameter_age_bars) > 2000
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.model }} has taken no new parameters for {{ $labels.symbol }} in {{ $value }} bars"
          runbook: docs/alerts.md#volmonparametersold

      - alert: VolmonSymbolLimitNear
        expr: volmon_symbols / volmon_symbols_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of limits.symbols"
          runbook: docs/alerts.md#volmonsymbollimitnear

      - alert: VolmonExportFailing
        expr: volmon_export_failed_symbols > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An error hides {{ $value }} of the symbols of {{ $labels.instance }}"
          runbook: docs/alerts.md#volmonexportfailing
