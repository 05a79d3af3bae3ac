"""A pipeline's state as the views that exporters show."""

import math

from estimators.model import Combination
from streamer.config.symbols import SymbolSettings
from streamer.core.pipeline import Pipeline
from streamer.core.view import Diagnostics, Estimate, Tail


def estimate_of(
    pipeline: Pipeline, symbol: str, time_ns: int, settings: SymbolSettings
) -> Estimate:
    close, factor, periods, *latest = pipeline.recent.last.tolist()
    volatility, return_forecast = {}, {}
    for spec in pipeline.specs:
        line = pipeline.lines[spec]
        if line < pipeline.variances:
            volatility[spec] = math.sqrt(latest[line] * factor * periods)
        else:
            return_forecast[spec] = latest[line] * math.sqrt(factor)
    headline, clock = pipeline.ensemble.models[pipeline.headline], pipeline.clock
    variance = latest[pipeline.lines[pipeline.headline]]
    sigma = math.sqrt(variance * factor)
    forecasts = {
        bars: math.sqrt(
            (variance * factor if bars == 1 else mean * clock.mean_factor(bars)) * periods
        )
        for bars, mean in zip(settings.horizons, headline.forecasts(settings.horizons), strict=True)
    }
    tails = {
        confidence: Tail(at_risk * sigma, shortfall * sigma, breaches, trials)
        for confidence, (at_risk, shortfall, breaches, trials) in zip(
            settings.confidence, pipeline.risk.tails(), strict=True
        )
    }
    return Estimate(
        symbol=symbol,
        time_ns=time_ns,
        interval_ns=pipeline.interval_ns,
        close=close,
        headline=pipeline.headline,
        volatility=volatility,
        return_forecast=return_forecast,
        level=math.sqrt(variance * periods),
        normal_level=math.sqrt(pipeline.risk.normal_variance() * periods),
        forecasts=forecasts,
        return_sigmas=pipeline.risk.return_sigmas(),
        tails=tails,
    )


def workings_of(pipeline: Pipeline) -> dict[str, float]:
    """What went into the last bar's estimates. Only for bars that are applied one at a time."""
    _, factor, periods = pipeline.recent.last[:3].tolist()
    return {
        "return": pipeline.single.rows["ret"].item(),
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
