# A symbol's alerts keep only the labels job, namespace and symbol, so they do not start again when
# it moves to another worker or pod. Its last values stand for five minutes while it is absent, which
# spans a takeover or a restart. A runbook annotation names an entry in volmon's documentation.
groups:
  - name: volmon-shocks
    rules:
      # The last clause stops a long bar that hovers around the threshold from firing repeatedly.
      - alert: ExtremeReturn
        expr: >-
          max by (job, namespace, symbol) (max_over_time(volmon_return_sigmas[2m])) > 10
          or min by (job, namespace, symbol) (min_over_time(volmon_return_sigmas[2m])) < -10
          or max by (job, namespace, symbol) (max_over_time(volmon_forming_return_sigmas[2m])) > 10
          or min by (job, namespace, symbol) (min_over_time(volmon_forming_return_sigmas[2m])) < -10
          or max by (job, namespace, symbol) (
            (volmon_forming_return_sigmas > 7 or volmon_forming_return_sigmas < -7)
            and on (job, namespace, symbol) ALERTS{alertname="ExtremeReturn"}
          )
        for: 0s
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.symbol }} moved {{ printf "%+.1f" $value }} standard deviations in one bar'
          runbook: docs/alerts.md#extremereturn

      # An alert is market-wide when it fires for a fifth of the symbols, and at least five.
      # Alertmanager then sends the market's alert in place of the symbols'.
      - record: job:volmon_market_wide_alerts:count
        expr: >-
          count by (job, namespace, alertname) (ALERTS{
            alertname=~"ExtremeReturn|Volatility(Very)?High|SymbolStale|SymbolSuspect",
            alertstate="firing", reason=~"|frozen"
          }) >= 5 >= on (job, namespace) group_left () 0.2 * (
            count by (job, namespace) (symbol:volmon_overdue:bool) or sum by (job, namespace) (volmon_symbols)
          )

      - alert: MarketShock
        expr: max_over_time(job:volmon_market_wide_alerts:count{alertname="ExtremeReturn"}[30m])
        for: 0s
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} symbols moved over 10 standard deviations in one bar"
          symbols: &symbols >-
            {{ range $place, $alert := printf "ALERTS{alertname=%q, job=%q, namespace=%q}"
            $labels.alertname $labels.job $labels.namespace | query | sortByLabel "symbol" }}
            {{- if lt $place 20 }}{{ if $place }}, {{ end }}{{ $alert.Labels.symbol }}
            {{- else if eq $place 20 }} and more{{ end }}{{ end }}
          runbook: docs/alerts.md#marketshock

      - alert: MarketVolatilityHigh
        expr: max_over_time(job:volmon_market_wide_alerts:count{alertname="VolatilityHigh"}[30m])
        for: 0s
        labels: {severity: warning}
        annotations:
          summary: "Volatility is high for {{ $value }} symbols"
          symbols: *symbols
          runbook: docs/alerts.md#marketvolatilityhigh

      - alert: MarketVolatilityVeryHigh
        expr: max_over_time(job:volmon_market_wide_alerts:count{alertname="VolatilityVeryHigh"}[30m])
        for: 0s
        labels: {severity: critical}
        annotations:
          summary: "Volatility is very high for {{ $value }} symbols"
          symbols: *symbols
          runbook: docs/alerts.md#marketvolatilityveryhigh

      - alert: MarketQuiet
        expr: >-
          max_over_time(job:volmon_market_wide_alerts:count{alertname="SymbolStale"}[5m])
          or on (job, namespace) max_over_time(job:volmon_market_wide_alerts:count{alertname="SymbolSuspect"}[5m])
        for: 0s
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} symbols send no new prices though their market is open"
          symbols: *symbols
          runbook: docs/alerts.md#marketquiet

  - name: volmon-market
    interval: 30s
    rules:
      - record: symbol:volmon_relative_level:ratio
        expr: >-
          max by (job, namespace, symbol) (volmon_level_ratio / (volmon_normal_level_ratio > 0))
          or max by (job, namespace, symbol) (
            last_over_time(volmon_level_ratio[5m]) / (last_over_time(volmon_normal_level_ratio[5m]) > 0)
          )
      - record: symbol:volmon_alert_level:max
        expr: >-
          max by (job, namespace, symbol) (volmon_alert_level)
          or max by (job, namespace, symbol) (last_over_time(volmon_alert_level[5m]))

      # volmon has weighed the evidence. The hold only skips past storms in a history being sent.
      - alert: VolatilityHigh
        expr: symbol:volmon_alert_level:max >= 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "The volatility of {{ $labels.symbol }} is high against its normal level"
          runbook: docs/alerts.md#volatilityhigh

      - alert: VolatilityVeryHigh
        expr: symbol:volmon_alert_level:max >= 2
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The volatility of {{ $labels.symbol }} is very high against its normal level"
          runbook: docs/alerts.md#volatilityveryhigh

      - record: symbol:volmon_regime_changes:increase15m
        expr: >-
          max by (job, namespace, symbol, direction) (last_over_time(volmon_regime_changes_total[5m]))
          - min by (job, namespace, symbol, direction) (min_over_time(volmon_regime_changes_total[15m])) > 0

      # The level must bear the change out, which weeds out small changes and false alarms.
      - alert: RegimeChanged
        expr: >-
          (
            max by (job, namespace, symbol) (volmon_regime_change_ratio)
            or max by (job, namespace, symbol) (last_over_time(volmon_regime_change_ratio[5m]))
          ) and ignoring (direction) (
            symbol:volmon_regime_changes:increase15m{direction="up"}
            and ignoring (direction) symbol:volmon_alert_level:max >= 1
            or symbol:volmon_regime_changes:increase15m{direction="down"}
            and ignoring (direction) symbol:volmon_relative_level:ratio < 1 / 3
          )
        for: 1m
        labels: {severity: info}
        annotations:
          summary: '{{ $labels.symbol }} changed regime, to {{ printf "%.2f" $value }} times its former volatility'
          runbook: docs/alerts.md#regimechanged

      # The short window suits intraday bars. The long one, for daily bars, is Prometheus's default retention.
      - record: symbol:volmon_var_breaches:count
        expr: max by (job, namespace, symbol, confidence) (last_over_time(volmon_var_breaches_total[5m]))
      - record: symbol:volmon_var_expected_breaches:count
        expr: max by (job, namespace, symbol, confidence) (last_over_time(volmon_var_expected_breaches_total[5m]))
      - record: symbol:volmon_var_expected_breaches:increase
        expr: symbol:volmon_var_expected_breaches:count - symbol:volmon_var_expected_breaches:count offset 6h
        labels: {window: 6h}
      - record: symbol:volmon_var_expected_breaches:increase
        expr: symbol:volmon_var_expected_breaches:count - symbol:volmon_var_expected_breaches:count offset 15d
        labels: {window: 15d}
      - record: symbol:volmon_var_breaches:increase
        expr: symbol:volmon_var_breaches:count - symbol:volmon_var_breaches:count offset 6h
        labels: {window: 6h}
      - record: symbol:volmon_var_breaches:increase
        expr: symbol:volmon_var_breaches:count - symbol:volmon_var_breaches:count offset 15d
        labels: {window: 15d}

      # Twice the expected count, plus three of its standard deviations, plus a margin. That is
      # wider for the short window, which gets 60 times as many chances to fire by bad luck.
      - alert: ValueAtRiskBreaches
        expr: >-
          (symbol:volmon_var_breaches:increase{window="6h"} > 2 + (
            2 * symbol:volmon_var_expected_breaches:increase + 3 * sqrt(symbol:volmon_var_expected_breaches:increase)
          )) or (symbol:volmon_var_breaches:increase{window="15d"} >= 2 > 0.5 + (
            2 * symbol:volmon_var_expected_breaches:increase + 3 * sqrt(symbol:volmon_var_expected_breaches:increase)
          ))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} lost more than its value at risk {{ $value }} times in {{ $labels.window }}"
          runbook: docs/alerts.md#valueatriskbreaches

      - alert: SymbolSuspect
        expr: max by (job, namespace, symbol, reason) (last_over_time(volmon_suspect[5m]))
        for: 0s
        labels: {severity: warning}
        annotations:
          summary: "The numbers of {{ $labels.symbol }} are in doubt: {{ $labels.reason }}"
          runbook: docs/alerts.md#symbolsuspect

      # 1 if a symbol is stale though its market is open and its worker has a bus, else 0.
      - record: symbol:volmon_overdue:bool
        expr: >-
          max by (job, namespace, symbol) (
            volmon_stale * volmon_market_open * on (job, instance) group_left () volmon_bus_up
          ) or max by (job, namespace, symbol) (
            last_over_time(volmon_stale[5m]) * last_over_time(volmon_market_open[5m])
          )

      # Without a calendar, a holiday and a feed that died overnight look alike.
      - record: job:volmon_missed_opens:count
        expr: >-
          count by (job, namespace) (
            symbol:volmon_overdue:bool == 1 and on (job, namespace, symbol) last_over_time(volmon_missed_open[5m])
          ) >= 0.5 * sum by (job, namespace) (max by (job, namespace, symbol) (last_over_time(volmon_market_open[5m])))

      - alert: MarketNotOpen
        expr: job:volmon_missed_opens:count
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Nothing has come for {{ $value }} of the symbols since their usual open: a holiday, or a dead feed"
          runbook: docs/alerts.md#marketnotopen

      - alert: SymbolStale
        expr: >-
          symbol:volmon_overdue:bool == 1 unless on (job, namespace, symbol) (
            last_over_time(volmon_historical[5m])
            or last_over_time(volmon_missed_open[5m]) and on (job, namespace) job:volmon_missed_opens:count
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} sends no data though its market is open"
          runbook: docs/alerts.md#symbolstale

  - name: volmon-service
    interval: 15s
    rules:
      # volmon's targets, whatever their job: those named so, and those that have answered as volmon.
      - record: instance:volmon_up:bool
        expr: >-
          up{job="volmon"} or up{app_kubernetes_io_name="volmon"} or up and on (job, instance) (
            last_over_time(volmon_build_info[5m]) or last_over_time(instance:volmon_up:bool[1h])
          )

      - alert: VolmonDown
        expr: instance:volmon_up:bool == 0 or (absent(up{job="volmon"}) unless on () instance:volmon_up:bool)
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

      # A loss is mostly found at a start, before the first scrape, so a counter's rise would be missed.
      - alert: VolmonInputLost
        expr: time() - volmon_bus_last_loss_timestamp_seconds < 1800
        for: 0s
        labels: {severity: critical}
        annotations:
          summary: "The broker lost input for {{ $labels.instance }}"
          runbook: docs/alerts.md#volmoninputlost

      - alert: VolmonEstimatesRefused
        expr: increase(volmon_estimates_refused_total[1h]) > 0
        for: 0s
        labels: {severity: warning}
        annotations:
          summary: "The broker refuses estimates from {{ $labels.instance }}"
          runbook: docs/alerts.md#volmonestimatesrefused

      - alert: VolmonFeedDown
        expr: volmon_feed_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.venue }} feed of {{ $labels.instance }} is not connected"
          runbook: docs/alerts.md#volmonfeeddown

      - alert: VolmonFeedLosingTrades
        expr: >-
          increase(volmon_feed_missed_trades_total[1h]) > 0
          or increase(volmon_feed_dropped_trades_total[1h]) > 0
          or increase(volmon_feed_unfilled_gaps_total[1h]) > 0
        for: 0s
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.venue }} feed of {{ $labels.instance }} has lost trades"
          runbook: docs/alerts.md#volmonfeedlosingtrades

      - alert: VolmonFeedSymbolsRefused
        expr: volmon_feed_refused_symbols > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.venue }} refuses {{ $value }} of the symbols of {{ $labels.instance }}"
          runbook: docs/alerts.md#volmonfeedsymbolsrefused

      # Such symbols raise no market alert, so this is the only sign that their feed never began.
      - alert: VolmonOnlyHistory
        expr: >-
          count by (job, namespace) (
            symbol:volmon_overdue:bool == 1 and on (job, namespace, symbol) last_over_time(volmon_historical[5m])
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Nothing has followed the history of {{ $value }} of the symbols"
          runbook: docs/alerts.md#volmononlyhistory

      - alert: VolmonFallingBehind
        expr: volmon_lag_seconds > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind its input"
          runbook: docs/alerts.md#volmonfallingbehind

      # Repeats are routine after a reconnect, and limits.allow rejects on purpose.
      - alert: VolmonRejectionsRising
        expr: >-
          rate(volmon_worker_rejected_total{reason!~"duplicate|retained|not_allowed"}[5m])
          > ignoring (reason) group_left
          0.01 * (rate(volmon_worker_ticks_total[5m]) + rate(volmon_worker_bars_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} drops {{ printf "%.2g" $value }} entries a second as {{ $labels.reason }}'
          runbook: docs/alerts.md#volmonrejectionsrising

      - alert: VolmonRefitsFailing
        expr: >-
          increase(volmon_worker_refit_failures_total[6h]) / increase(volmon_worker_refits_total[6h]) > 0.5
          and increase(volmon_worker_refit_failures_total[6h]) >= 3
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.model }} refits fail on {{ $labels.instance }}"
          runbook: docs/alerts.md#volmonrefitsfailing

      - alert: VolmonParametersOld
        expr: max by (job, namespace, symbol, model) (last_over_time(volmon_parameter_age_bars[5m])) > 2000
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.model }} has taken no new parameters for {{ $labels.symbol }} in {{ $value }} bars"
          runbook: docs/alerts.md#volmonparametersold

      # The series begins at 1, and is absent while its symbol is stale.
      - alert: VolmonForecastWithheld
        expr: >-
          max by (job, namespace, symbol, model) (last_over_time(volmon_withheld_forecasts_total[1h]))
          unless max by (job, namespace, symbol, model) (last_over_time(volmon_withheld_forecasts_total[1h]))
          <= max by (job, namespace, symbol, model) (last_over_time(volmon_withheld_forecasts_total[4d] offset 1h))
        for: 0s
        labels: {severity: info}
        annotations:
          summary: "An absurd forecast of {{ $labels.model }} for {{ $labels.symbol }} was left out"
          runbook: docs/alerts.md#volmonforecastwithheld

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
