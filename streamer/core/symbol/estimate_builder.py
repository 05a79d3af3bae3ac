"""A pipeline's state as the views that exporters show."""

import math
from functools import lru_cache
from itertools import starmap
from operator import call
from typing import TypeAlias

import numpy as np

from estimators.base.model import Combination
from estimators.base.stateful import Snapshot
from estimators.kernels.bind import bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Counts, Floats, Rows
from streamer.config.symbols import SymbolSettings
from streamer.core.daily import DAILY_HORIZONS
from streamer.core.estimates import DailyForecast, Diagnostics, Estimate, Tail
from streamer.core.symbol.annualise import published
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.symbol.recent import CLOSE, FACTOR, FORECASTS, PERIODS
from streamer.core.timeunits import DAY

_ModelRows: TypeAlias = tuple[
    tuple[str, int], ...
]  # each listed model, and its line of the forecasts

# The values open with these. Then come the listed models, and then the horizons.
_CLOSE, _PERIODS, _SIGMA, _LEVEL, _MODELS = range(5)


class _ValueIndex:
    """Where each value is among the values. Symbols that are set up alike share one."""

    def __init__(
        self,
        model_rows: _ModelRows,
        n_variance_models: int,
        horizons: tuple[int, ...],
        interval_ns: int,
    ) -> None:
        placed = [(spec, model_row, at) for at, (spec, model_row) in enumerate(model_rows, _MODELS)]
        self.volatility = [
            (spec, at) for spec, model_row, at in placed if model_row < n_variance_models
        ]
        self.return_forecast = [
            (spec, at) for spec, model_row, at in placed if model_row >= n_variance_models
        ]
        # Bars of a day or more are their own daily forecast.
        in_bars = {
            days: _bars_in(days, interval_ns) for days in DAILY_HORIZONS if interval_ns >= DAY
        }
        needed, first = (
            list(dict.fromkeys((*horizons, *in_bars.values()))),
            _MODELS + len(model_rows),
        )
        self.forecasts = [(bars, first + needed.index(bars)) for bars in horizons]
        self.daily_forecasts = [
            (days, first + needed.index(bars)) for days, bars in in_bars.items()
        ]
        self.model_rows = np.array([model_row for _, model_row in model_rows])
        self.horizons = np.array(needed, np.int64)


def _bars_in(trading_days: int, interval_ns: int) -> int:
    return (
        trading_days
        if interval_ns == DAY
        else max(round(trading_days * 1.4 * DAY / interval_ns), 1)
    )


def _working_arrays(listed: int, horizons: int) -> tuple[Floats, Floats, Floats]:
    return np.empty(horizons), np.empty(horizons), np.empty(_MODELS + listed + horizons)


_shared_index = lru_cache(maxsize=256)(_ValueIndex)


class EstimateBuilder:
    """Makes a pipeline's estimates. It serves until that pipeline is restored."""

    def __init__(self, pipeline: Pipeline, symbol: str, settings: SymbolSettings) -> None:
        self._pipeline = pipeline
        self._symbol = symbol
        self._confidence, self._horizons = settings.confidence, settings.horizons
        self._outlook: Snapshot | None = None
        self._of_outlook: DailyForecast | None = None
        self._bind()

    def _bind(self) -> None:
        pipeline = self._pipeline
        self._interval_ns, self._clock_state = pipeline.interval_ns, pipeline.clock.state
        model_rows = tuple((spec, pipeline.model_rows[spec]) for spec in pipeline.specs)
        self._index = index = _shared_index(
            model_rows, pipeline.n_variance_models, self._horizons, pipeline.interval_ns
        )
        horizons = index.horizons
        means, factors, self._values = pipeline.scratch.get(
            _working_arrays, len(model_rows), len(horizons)
        )
        layout = (
            index.model_rows,
            pipeline.n_variance_models,
            pipeline.model_rows[pipeline.headline],
            horizons,
        )
        self._steps = [
            pipeline.clock.bind_mean_factors(horizons, factors),
            *pipeline.ensemble.models[pipeline.headline].bind_forecasts(horizons, means),
            bind_kernel(_scale, *layout, pipeline.recent.last, means, factors, self._values),
        ]

    def estimate(self, time_ns: int, revised: bool, has_return: bool, tick_loss: float) -> Estimate:
        """``tick_loss`` is the log loss of one tick, below which no value at risk goes."""
        pipeline = self._pipeline
        if (
            self._interval_ns != pipeline.interval_ns
            or self._clock_state is not pipeline.clock.state
        ):
            self._bind()
        index, risk = self._index, pipeline.risk
        list(map(call, self._steps))  # quicker than a loop
        values = self._values.tolist()
        sigma, tails = values[_SIGMA], {}
        for k, (at_risk, shortfall, breaches, trials) in enumerate(risk.tails()):
            at_risk, shortfall = at_risk * sigma, shortfall * sigma
            if at_risk < tick_loss:
                at_risk, shortfall = tick_loss, max(shortfall, tick_loss)
            tails[self._confidence[k]] = Tail(at_risk, shortfall, breaches, trials)
        day_move, shock = pipeline.day_move_at(time_ns)
        return Estimate(
            symbol=self._symbol,
            time_ns=time_ns,
            interval_ns=pipeline.interval_ns,
            close=values[_CLOSE],
            headline=pipeline.headline,
            volatility={spec: values[at] for spec, at in index.volatility},
            return_forecast={spec: values[at] for spec, at in index.return_forecast},
            level=values[_LEVEL],
            normal_level=math.sqrt(pipeline.normal.variance() * values[_PERIODS]),
            forecasts={bars: values[at] for bars, at in index.forecasts},
            return_sigmas=risk.return_sigmas() if has_return else math.nan,
            tails=tails,
            alert_level=pipeline.alert.level,
            daily=self._daily(time_ns, values, tails),
            missing_bars=pipeline.clock.missing_bars,
            revised=revised,
            day_move=day_move,
            shock=shock,
        )

    def _daily(
        self, time_ns: int, values: list[float], tails: dict[float, Tail]
    ) -> DailyForecast | None:
        pipeline = self._pipeline
        if pipeline.interval_ns < DAY:
            outlook = pipeline.daily.outlook if pipeline.daily else None
            if outlook is not self._outlook:
                self._outlook, self._of_outlook = (
                    outlook,
                    self._described(outlook) if outlook else None,
                )
            return self._of_outlook
        if pipeline.interval_ns > DAY:
            # A day's share of the bar's loss; days have not been put to the test.
            share = math.sqrt(values[_PERIODS] / pipeline.clock.days_a_year())
            tails = {
                confidence: Tail(share * tail.value_at_risk, share * tail.expected_shortfall, 0, 0)
                for confidence, tail in tails.items()
            }
        forecasts = {days: values[at] for days, at in self._index.daily_forecasts}
        return DailyForecast(time_ns - time_ns % DAY, values[_LEVEL], forecasts, tails)

    def _described(self, outlook: Snapshot) -> DailyForecast:
        next_day, *longer = outlook["volatilities"]
        forecasts = dict(zip(DAILY_HORIZONS, longer, strict=True))
        tails = dict(zip(self._confidence, starmap(Tail, outlook["tails"]), strict=True))
        return DailyForecast(outlook["date_ns"], next_day, forecasts, tails)


@no_alloc_kernel
def _scale(
    model_rows: Counts,
    n_variance_models: int,
    headline_row: int,
    horizons: Counts,
    last: Floats,
    means: Floats,
    mean_factors: Floats,
    values: Floats,
) -> None:
    factor, periods = last[FACTOR], last[PERIODS]
    headline = last[FORECASTS + headline_row]
    values[_CLOSE], values[_PERIODS] = last[CLOSE], periods
    values[_SIGMA], values[_LEVEL] = math.sqrt(headline * factor), math.sqrt(headline * periods)
    for k in range(len(model_rows)):
        forecast = last[FORECASTS + model_rows[k]]
        values[_MODELS + k] = published(
            forecast, model_rows[k] < n_variance_models, factor, periods
        )
    for k in range(len(horizons)):
        is_next = horizons[k] == 1 or math.isnan(headline)  # a withheld one shows at no horizon
        mean = headline * factor if is_next else means[k] * mean_factors[k]
        values[_MODELS + len(model_rows) + k] = math.sqrt(mean * periods)


def workings_of(pipeline: Pipeline, observed: Rows | None) -> dict[str, float]:
    """What went into the last bar's estimates. ``observed`` ends with it, as the models saw it."""
    _, factor, periods = pipeline.recent.last[:FORECASTS].tolist()
    ret = span = math.nan
    if observed is not None and not math.isnan(ret := observed["ret"].item(-1)):
        span = observed["high"].item(-1) - observed["low"].item(-1)
    return {
        "return": ret,
        "range": span,
        "seasonal_factor": factor,
        "periods_per_year": periods,
    } | {
        f"{spec}.{name}": value
        for spec in pipeline.specs
        for name, value in pipeline.ensemble.models[spec].details().items()
    }


def diagnostics_of(pipeline: Pipeline) -> Diagnostics:
    ensemble = pipeline.ensemble
    listed = {spec: ensemble.models[spec] for spec in pipeline.specs}
    headline = ensemble.models[pipeline.headline]
    _, factor, periods = pipeline.recent.last[:FORECASTS].tolist()
    scores = zip(pipeline.model_rows, pipeline.scorecard.qlike(), strict=False)
    return Diagnostics(
        bars=pipeline.recent.bars,
        periods_per_year=periods,
        seasonal_factor=factor,
        parameters={spec: found for spec, each in listed.items() if (found := each.parameters())},
        details={spec: found for spec, each in listed.items() if (found := each.details())},
        parameter_age_bars={spec: ensemble.returns - at for spec, at in ensemble.fitted_at.items()},
        qlike={spec: score for spec, score in scores if spec in listed},
        weights=headline.weights() if isinstance(headline, Combination) else {},
        regime_changes=dict(pipeline.regime_counts),
        withheld={spec: n for spec, n in ensemble.guard.totals().items() if spec in listed},
    )
