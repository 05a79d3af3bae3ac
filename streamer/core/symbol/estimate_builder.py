"""A pipeline's state as the views that exporters show."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from estimators.base.model import Combination
from estimators.kernels.bind import bound
from estimators.kernels.compile import lean_kernel
from estimators.kernels.types import Counts, Floats
from streamer.config.symbols import SymbolSettings
from streamer.core.symbol.annualise import published
from streamer.core.symbol.estimates import Diagnostics, Estimate, Tail
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.symbol.recent import CLOSE, FACTOR, FORECASTS, PERIODS

_Lines: TypeAlias = tuple[tuple[str, int], ...]  # each listed model, and its line of the forecasts

# The figures open with these. Then come the listed models, and then the horizons.
_CLOSE, _PERIODS, _SIGMA, _LEVEL, _MODELS = range(5)


class _Places:
    """Where each value is among the figures. Symbols that are set up alike share one."""

    def __init__(self, lines: _Lines, variances: int, horizons: tuple[int, ...]) -> None:
        placed = [(spec, line, at) for at, (spec, line) in enumerate(lines, _MODELS)]
        self.volatility = [(spec, at) for spec, line, at in placed if line < variances]
        self.return_forecast = [(spec, at) for spec, line, at in placed if line >= variances]
        self.forecasts = [(bars, at) for at, bars in enumerate(horizons, _MODELS + len(lines))]
        self.lines = np.array([line for _, line in lines])
        self.horizons = np.array(horizons, np.int64)


_shared_places = lru_cache(maxsize=256)(_Places)


class Describer:
    """Makes a pipeline's estimates. It serves until that pipeline is restored."""

    def __init__(self, pipeline: Pipeline, symbol: str, settings: SymbolSettings) -> None:
        self._pipeline = pipeline
        self._symbol = symbol
        self._confidence = settings.confidence
        lines = tuple((spec, pipeline.lines[spec]) for spec in pipeline.specs)
        self._places = places = _shared_places(lines, pipeline.variances, settings.horizons)
        horizons = places.horizons
        means, self._factors = np.empty(len(horizons)), np.empty(len(horizons))
        self._figures = np.empty(_MODELS + len(lines) + len(horizons))
        layout = places.lines, pipeline.variances, pipeline.lines[pipeline.headline], horizons
        self._steps = [
            *pipeline.ensemble.models[pipeline.headline].bind_forecasts(horizons, means),
            bound(_scale, *layout, pipeline.recent.last, means, self._factors, self._figures),
        ]

    def estimate(self, time_ns: int) -> Estimate:
        pipeline, places, risk = self._pipeline, self._places, self._pipeline.risk
        pipeline.clock.mean_factors(places.horizons, self._factors)
        for step in self._steps:
            step()
        figures = self._figures.tolist()
        sigma, tails = figures[_SIGMA], {}
        for k, (at_risk, shortfall, breaches, trials) in enumerate(risk.tails()):
            tails[self._confidence[k]] = Tail(at_risk * sigma, shortfall * sigma, breaches, trials)
        return Estimate(
            symbol=self._symbol,
            time_ns=time_ns,
            interval_ns=pipeline.interval_ns,
            close=figures[_CLOSE],
            headline=pipeline.headline,
            volatility={spec: figures[at] for spec, at in places.volatility},
            return_forecast={spec: figures[at] for spec, at in places.return_forecast},
            level=figures[_LEVEL],
            normal_level=math.sqrt(risk.normal_variance() * figures[_PERIODS]),
            forecasts={bars: figures[at] for bars, at in places.forecasts},
            return_sigmas=risk.return_sigmas(),
            tails=tails,
        )


@lean_kernel
def _scale(
    lines: Counts,
    variances: int,
    headline_line: int,
    horizons: Counts,
    last: Floats,
    means: Floats,
    mean_factors: Floats,
    figures: Floats,
) -> None:
    factor, periods = last[FACTOR], last[PERIODS]
    headline = last[FORECASTS + headline_line]
    figures[_CLOSE], figures[_PERIODS] = last[CLOSE], periods
    figures[_SIGMA], figures[_LEVEL] = math.sqrt(headline * factor), math.sqrt(headline * periods)
    for k in range(len(lines)):
        forecast = last[FORECASTS + lines[k]]
        figures[_MODELS + k] = published(forecast, lines[k] < variances, factor, periods)
    for k in range(len(horizons)):
        mean = headline * factor if horizons[k] == 1 else means[k] * mean_factors[k]
        figures[_MODELS + len(lines) + k] = math.sqrt(mean * periods)


def workings_of(pipeline: Pipeline) -> dict[str, float]:
    """What went into the last bar's estimates."""
    _, factor, periods = pipeline.recent.last[:FORECASTS].tolist()
    return {
        "return": pipeline.last_return,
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
    scores = zip(pipeline.lines, pipeline.scorecard.qlike(), strict=False)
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
    )
