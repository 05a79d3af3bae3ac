"""The metrics of the symbols: their names, their meanings and where their values come from."""

from collections.abc import Callable, Mapping
from math import isnan, nan
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec import Struct

from streamer.core.estimates import DailyForecast, Estimate
from streamer.core.timeunits import SECOND
from streamer.core.view import SymbolView
from streamer.export.payloads import change_ratio
from streamer.export.status import Status, forming_sigmas

NO_DAILY = DailyForecast(0, nan, {}, {})


class Family(NamedTuple):
    """``read`` gives a number, or numbers by label value: by a tuple, for several labels.

    What it gives is kept until the next scrape, so it must not change.
    """

    name: str
    help: str
    read: Callable[[Any], float | dict[Any, Any]]
    labels: tuple[str, ...] = ()
    field: Callable[[Any], float] | None = None  # if ``read`` gives records by label value

    @property
    def header(self) -> str:
        kind = "counter" if self.name.endswith("_total") else "gauge"
        return f"# HELP {self.name} {self.help}\n# TYPE {self.name} {kind}\n"


class Present(Struct):
    """A symbol that may not have had a usable bar yet."""

    view: SymbolView
    status: Status


class Facts(Present):
    """A symbol that has had a bar."""

    estimate: Estimate
    daily: DailyForecast


def _flat(by_model: Mapping[str, Mapping[str, float]]) -> dict[tuple[str, str], float]:
    return {
        (model, name): value for model, named in by_model.items() for name, value in named.items()
    }


def _factors(details: Mapping[str, Mapping[str, float]]) -> dict[tuple[str, str], float]:
    return {
        (model, name.removeprefix("factor")): value
        for model, named in details.items()
        for name, value in named.items()
        if name in ("factor1", "factor2")
    }


def _is_current(now: Present) -> bool:
    return not (now.status.historical or isnan(now.view.last_price))


VOLATILITY = Family(
    "volmon_volatility_ratio",
    "Annualised volatility forecast for the next bar.",
    attrgetter("estimate.volatility"),
    ("model",),
)
RETURN_FORECAST = Family(
    "volmon_return_forecast_ratio",
    "A level model's forecast of the next bar's log return.",
    attrgetter("estimate.return_forecast"),
    ("model",),
)
CLOSE = Family("volmon_close_price", "Close of the last bar.", attrgetter("estimate.close"))

# Read from Present. These can change between bars.
FORMING = (
    Family(
        "volmon_suspect",
        "1 while the symbol's numbers are in doubt.",
        lambda now: dict.fromkeys(now.status.suspect, 1),
        ("reason",),
    ),
    Family(
        "volmon_last_price",
        "The newest price that passed the spike test.",
        lambda now: nan if now.status.stale else now.view.last_price,
    ),
    Family(
        "volmon_forming_return_sigmas",
        "The return since the last finished bar, over the deviation forecast for the whole bar.",
        lambda now: forming_sigmas(now.view, now.status),
    ),
    Family(
        "volmon_day_move_ratio",
        "The simple return since the last trading day's close, an unfinished bar included.",
        lambda now: nan if now.status.historical else now.view.day_move,
    ),
    Family(
        "volmon_shock",
        "1 from a shock until the next trading day has a price.",
        lambda now: int(now.view.is_shock) if _is_current(now) else nan,
    ),
    Family(
        "volmon_shock_move_ratio",
        "While a shock stands, the day's move when it was last announced.",
        lambda now: nan if now.status.historical else now.view.shock_move,
    ),
    Family(
        "volmon_normal_day_move_ratio",
        "While a shock stands, the standard deviation of a normal day's return.",
        lambda now: now.view.normal_deviation if _is_current(now) and now.view.is_shock else nan,
    ),
)

# Read from Facts. These stay while a symbol is stale, so that no counter seems to start again
# and silence does not end an alert.
LASTING = (
    Family(
        "volmon_stale",
        "1 if nothing new has arrived for longer than stale_after.",
        lambda facts: int(facts.status.stale),
    ),
    Family(
        "volmon_market_open",
        "1 if the symbol's market is open, so that data is expected.",
        lambda facts: int(facts.status.market_open),
    ),
    Family(
        "volmon_missed_open",
        "1 if a symbol with no calendar has sent nothing in the first session since a close.",
        lambda facts: 1 if facts.status.missed_open else nan,
    ),
    Family(
        "volmon_historical",
        "1 if the newest bar came from an old history file, and nothing has arrived since.",
        lambda facts: 1 if facts.status.historical else nan,
    ),
    Family(
        "volmon_alert_level",
        "0 normal, 1 high, 2 very high.",
        lambda facts: nan if facts.status.historical else facts.estimate.alert_level,
    ),
    Family(
        "volmon_missing_bars_total",
        "Bars that gaps in trading hours spanned.",
        attrgetter("estimate.missing_bars"),
    ),
    Family(
        "volmon_last_bar_timestamp_seconds",
        "Start of the last bar applied.",
        lambda facts: facts.estimate.time_ns / SECOND,
    ),
    Family(
        "volmon_regime_changes_total",
        "Changes of volatility regime.",
        lambda facts: facts.view.regime_counts,
        ("direction",),
    ),
    Family(
        "volmon_var_breaches_total",
        "Losses beyond the value at risk.",
        attrgetter("estimate.tails"),
        ("confidence",),
        attrgetter("breaches"),
    ),
    Family(
        "volmon_var_expected_breaches_total",
        "Breaches that a correct value at risk would have had on the same bars.",
        lambda facts: {
            level: round(tail.trials * (1 - level) * 1e9) / 1e9
            for level, tail in facts.estimate.tails.items()
        },
        ("confidence",),
    ),
)

# Read from Facts. These stay through a night or a weekend, when tomorrow's risk is asked for.
DAILY = (
    Family(
        "volmon_daily_volatility_ratio",
        "Annualised volatility forecast for the trading day after the last finished one.",
        attrgetter("daily.volatility"),
    ),
    Family(
        "volmon_daily_forecast_ratio",
        "Annualised volatility over the next horizon trading days.",
        attrgetter("daily.forecasts"),
        ("horizon",),
    ),
    Family(
        "volmon_daily_value_at_risk_ratio",
        "The next trading day's value at risk, as a positive log return.",
        attrgetter("daily.tails"),
        ("confidence",),
        attrgetter("value_at_risk"),
    ),
)

# Read from Facts. These are withdrawn once a symbol is stale.
CURRENT = (
    VOLATILITY,
    Family(
        "volmon_level_ratio",
        "The headline volatility with the time-of-day pattern removed.",
        attrgetter("estimate.level"),
    ),
    Family(
        "volmon_normal_level_ratio",
        "The symbol's own long-run typical level.",
        attrgetter("estimate.normal_level"),
    ),
    Family(
        "volmon_forecast_ratio",
        "Annualised headline volatility over the next horizon bars.",
        attrgetter("estimate.forecasts"),
        ("horizon",),
    ),
    Family(
        "volmon_value_at_risk_ratio",
        "The next bar's value at risk, as a positive log return.",
        attrgetter("estimate.tails"),
        ("confidence",),
        attrgetter("value_at_risk"),
    ),
    Family(
        "volmon_expected_shortfall_ratio",
        "The next bar's mean loss beyond the value at risk, as a positive log return.",
        attrgetter("estimate.tails"),
        ("confidence",),
        attrgetter("expected_shortfall"),
    ),
    Family(
        "volmon_return_sigmas",
        "The last return over the standard deviation forecast for it.",
        lambda facts: nan if facts.status.historical else facts.estimate.return_sigmas,
    ),
    RETURN_FORECAST,
    CLOSE,
    Family(
        "volmon_lave_interval_bars",
        "Length of LAVE's homogeneous interval.",
        lambda facts: facts.view.lave_interval(),
    ),
    Family(
        "volmon_regime_change_ratio",
        "Volatility after the latest change of regime over that before it.",
        lambda facts: change_ratio(facts.view.regimes[-1]) if facts.view.regimes else nan,
    ),
)

# Read from Diagnostics, for fresh symbols that http.diagnostics and its limit choose.
DIAGNOSTIC = (
    Family(
        "volmon_qlike",
        "Running out-of-sample QLIKE loss; lower is better.",
        attrgetter("qlike"),
        ("model",),
    ),
    Family(
        "volmon_blend_weight_ratio",
        "A model's share of the blend.",
        attrgetter("weights"),
        ("model",),
    ),
    Family(
        "volmon_kalman_factor",
        "A filtered factor of log volatility.",
        lambda diagnostics: _factors(diagnostics.details),
        ("model", "factor"),
    ),
    Family(
        "volmon_parameter",
        "A fitted parameter in force.",
        lambda diagnostics: _flat(diagnostics.parameters),
        ("model", "name"),
    ),
    Family(
        "volmon_parameter_age_bars",
        "Bars since a model last took new parameters.",
        attrgetter("parameter_age_bars"),
        ("model",),
    ),
    Family(
        "volmon_withheld_forecasts_total",
        "Forecasts left out because recent returns made them absurd.",
        lambda diagnostics: {
            model: count for model, count in diagnostics.withheld.items() if count
        },
        ("model",),
    ),
    Family(
        "volmon_seasonal_factor",
        "The next bar's variance over an average bar's.",
        attrgetter("seasonal_factor"),
    ),
    Family(
        "volmon_periods_per_year",
        "Bars in a year, as used to annualise.",
        attrgetter("periods_per_year"),
    ),
)
