"""A pipeline's state as the views that exporters show."""

import math

import numpy as np

from estimators.binding import bound
from estimators.compiling import lean_kernel
from estimators.model import Combination
from estimators.observation import Counts, Floats
from streamer.config.symbols import SymbolSettings
from streamer.core.pipeline import Pipeline
from streamer.core.view import Diagnostics, Estimate, Tail


class Describer:
    """Makes a pipeline's estimates. It serves until that pipeline is restored."""

    def __init__(self, pipeline: Pipeline, symbol: str, settings: SymbolSettings) -> None:
        self._pipeline = pipeline
        self._symbol = symbol
        self._settings = settings
        is_variance = {spec: pipeline.lines[spec] < pipeline.variances for spec in pipeline.specs}
        self._volatilities = [spec for spec in pipeline.specs if is_variance[spec]]
        self._returns = [spec for spec in pipeline.specs if not is_variance[spec]]
        shown = (pipeline.headline, *self._volatilities, *self._returns)
        lines = np.array([pipeline.lines[spec] for spec in shown])
        self._horizons = horizons = np.array(settings.horizons, np.int64)
        means, self._factors = np.empty(len(horizons)), np.empty(len(horizons))
        self._figures = np.empty(3 + len(lines) + len(horizons))
        ahead = horizons, means, self._factors
        self._steps = [
            *pipeline.ensemble.models[pipeline.headline].bind_forecasts(horizons, means),
            bound(_scale, pipeline.recent.last, lines, pipeline.variances, *ahead, self._figures),
        ]

    def estimate(self, time_ns: int) -> Estimate:
        pipeline, risk = self._pipeline, self._pipeline.risk
        pipeline.clock.mean_factors(self._horizons, self._factors)
        for step in self._steps:
            step()
        close, periods, sigma, level, *rest = self._figures.tolist()
        figures = iter(rest)
        tails = {}
        for confidence, tail in zip(self._settings.confidence, risk.tails(), strict=True):
            at_risk, shortfall, breaches, trials = tail
            tails[confidence] = Tail(at_risk * sigma, shortfall * sigma, breaches, trials)
        return Estimate(
            symbol=self._symbol,
            time_ns=time_ns,
            interval_ns=pipeline.interval_ns,
            close=close,
            headline=pipeline.headline,
            volatility=dict(zip(self._volatilities, figures, strict=False)),
            return_forecast=dict(zip(self._returns, figures, strict=False)),
            level=level,
            normal_level=math.sqrt(risk.normal_variance() * periods),
            forecasts=dict(zip(self._settings.horizons, figures, strict=False)),
            return_sigmas=risk.return_sigmas(),
            tails=tails,
        )


@lean_kernel
def _scale(
    last: Floats,
    lines: Counts,
    variances: int,
    horizons: Counts,
    means: Floats,
    mean_factors: Floats,
    out: Floats,
) -> None:
    """Fill ``out`` in the order that ``estimate`` reads it. The headline's line comes first."""
    factor, periods, headline = last[1], last[2], last[3 + lines[0]]
    out[0], out[1] = last[0], periods
    out[2], out[3] = math.sqrt(headline * factor), math.sqrt(headline * periods)
    for k in range(1, len(lines)):
        if lines[k] < variances:
            out[3 + k] = math.sqrt(last[3 + lines[k]] * factor * periods)
        else:
            out[3 + k] = last[3 + lines[k]] * math.sqrt(factor)
    for k in range(len(horizons)):
        mean = headline * factor if horizons[k] == 1 else means[k] * mean_factors[k]
        out[3 + len(lines) + k] = math.sqrt(mean * periods)


def workings_of(pipeline: Pipeline) -> dict[str, float]:
    """What went into the last bar's estimates."""
    _, factor, periods = pipeline.recent.last[:3].tolist()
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
    _, factor, periods = pipeline.recent.last[:3].tolist()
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
