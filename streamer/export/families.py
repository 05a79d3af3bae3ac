"""The metrics of the symbols: their names, their meanings and where their values come from."""

from collections.abc import Callable, Mapping
from math import nan
from typing import Any, NamedTuple

from msgspec import Struct

from streamer.core.symbol.estimates import Estimate
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import SECOND
from streamer.export.payloads import change_ratio
from streamer.export.status import Status


class Family(NamedTuple):
    """``read`` gives a number, or numbers by label value: by a tuple, for several labels."""

    name: str
    help: str
    read: Callable[[Any], float | Mapping[Any, float]]
    labels: tuple[str, ...] = ()

    @property
    def header(self) -> str:
        kind = "counter" if self.name.endswith("_total") else "gauge"
        return f"# HELP {self.name} {self.help}\n# TYPE {self.name} {kind}\n"


class Facts(Struct):
    """A symbol that has had a bar."""

    tracker: Tracker
    status: Status
    estimate: Estimate


def _flat(by_model: Mapping[str, Mapping[str, float]]) -> dict[tuple[str, str], float]:
    return {
        (model, name): value for model, named in by_model.items() for name, value in named.items()
    }


def _factors(details: Mapping[str, Mapping[str, float]]) -> dict[tuple[str, str], float]:
    return {
        (model, name.removeprefix("factor")): value
        for (model, name), value in _flat(details).items()
        if name in ("factor1", "factor2")
    }


VOLATILITY = Family(
    "volmon_volatility_ratio",
    "Annualised volatility forecast for the next bar.",
    lambda facts: facts.estimate.volatility,
    ("model",),
)
RETURN_FORECAST = Family(
    "volmon_return_forecast_ratio",
    "A level model's forecast of the next bar's log return.",
    lambda facts: facts.estimate.return_forecast,
    ("model",),
)
CLOSE = Family("volmon_close_price", "Close of the last bar.", lambda facts: facts.estimate.close)

# Read from Facts. These stay while a symbol is stale, so that no counter seems to start again.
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
        "volmon_last_bar_timestamp_seconds",
        "Start of the last bar applied.",
        lambda facts: facts.estimate.time_ns / SECOND,
    ),
    Family(
        "volmon_regime_changes_total",
        "Changes of volatility regime.",
        lambda facts: facts.tracker.regime_counts,
        ("direction",),
    ),
    Family(
        "volmon_var_breaches_total",
        "Losses beyond the value at risk.",
        lambda facts: {level: tail.breaches for level, tail in facts.estimate.tails.items()},
        ("confidence",),
    ),
    Family(
        "volmon_var_expected_breaches_total",
        "Breaches that a correct value at risk would have had on the same bars.",
        lambda facts: {
            level: round(tail.trials * (1 - level), 9)
            for level, tail in facts.estimate.tails.items()
        },
        ("confidence",),
    ),
)

# Read from Facts. These are withdrawn once a symbol is stale.
CURRENT = (
    VOLATILITY,
    Family(
        "volmon_level_ratio",
        "The headline volatility with the time-of-day pattern removed.",
        lambda facts: facts.estimate.level,
    ),
    Family(
        "volmon_normal_level_ratio",
        "The symbol's own long-run typical level.",
        lambda facts: facts.estimate.normal_level,
    ),
    Family(
        "volmon_forecast_ratio",
        "Annualised headline volatility over the next horizon bars.",
        lambda facts: facts.estimate.forecasts,
        ("horizon",),
    ),
    Family(
        "volmon_value_at_risk_ratio",
        "The next bar's value at risk, as a positive log return.",
        lambda facts: {level: tail.value_at_risk for level, tail in facts.estimate.tails.items()},
        ("confidence",),
    ),
    Family(
        "volmon_expected_shortfall_ratio",
        "The next bar's mean loss beyond the value at risk, as a positive log return.",
        lambda facts: {
            level: tail.expected_shortfall for level, tail in facts.estimate.tails.items()
        },
        ("confidence",),
    ),
    Family(
        "volmon_return_sigmas",
        "The last return over the standard deviation forecast for it.",
        lambda facts: facts.estimate.return_sigmas,
    ),
    RETURN_FORECAST,
    CLOSE,
    Family(
        "volmon_lave_interval_bars",
        "Length of LAVE's homogeneous interval.",
        lambda facts: facts.tracker.lave_interval(),
    ),
    Family(
        "volmon_regime_change_ratio",
        "Volatility after the latest change of regime over that before it.",
        lambda facts: change_ratio(facts.tracker.regimes[-1]) if facts.tracker.regimes else nan,
    ),
)

# Read from Diagnostics, for fresh symbols that http.diagnostics and its limit choose.
DIAGNOSTIC = (
    Family(
        "volmon_qlike",
        "Running out-of-sample QLIKE loss; lower is better.",
        lambda diagnostics: diagnostics.qlike,
        ("model",),
    ),
    Family(
        "volmon_blend_weight_ratio",
        "A model's share of the blend.",
        lambda diagnostics: diagnostics.weights,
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
        lambda diagnostics: diagnostics.parameter_age_bars,
        ("model",),
    ),
    Family(
        "volmon_seasonal_factor",
        "The next bar's variance over an average bar's.",
        lambda diagnostics: diagnostics.seasonal_factor,
    ),
    Family(
        "volmon_periods_per_year",
        "Bars in a year, as used to annualise.",
        lambda diagnostics: diagnostics.periods_per_year,
    ),
)
