"""How well each model forecast one symbol. The field names are those of ``compare --json``."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimators.base.observation import from_returns
from estimators.evaluation.losses import mspe, qfc, qlike
from estimators.evaluation.moments import autocorrelations
from estimators.evaluation.significance import diebold_mariano, ljung_box
from estimators.evaluation.var_backtest import coverage
from estimators.kernels.types import Floats
from estimators.signals.tail_risk import TailRisk
from streamer.core.timeunits import format_time
from streamer.errors import InputError
from streamer.offline.compare.aligned_forecasts import FEWEST_SCORED, Track

LAGS = 20


@dataclass(frozen=True)
class Loss:
    mean: float
    dm: float  # Diebold-Mariano against the baseline; positive is better
    dm_p: float

    def over(self, other: "Loss") -> float:
        return self.mean / other.mean if other.mean else math.nan


@dataclass(frozen=True)
class Breaches:
    confidence: float
    breaches: int
    trials: int
    kupiec_p: float
    independence_p: float
    conditional_p: float


@dataclass(frozen=True)
class VolatilityScore:
    qlike: Loss
    qfc_half: Loss
    qfc_2: Loss
    mean_square: float  # of the standardised returns; 1 if the forecasts are unbiased
    autocorrelations: Floats  # of their absolute values
    ljung_box: float
    ljung_box_p: float
    value_at_risk: list[Breaches]


@dataclass(frozen=True)
class LevelScore:
    mspe: float
    squared_error: Loss  # the baseline is a forecast of zero


@dataclass(frozen=True)
class Scores:
    symbol: str
    n: int
    first_time: str
    last_time: str
    zero_returns: int  # which MSPE leaves out
    volatility: dict[str, VolatilityScore]
    level: dict[str, LevelScore]  # beside "zero", the forecast of no change


def scored_bars(track: Track, skip: int) -> NDArray[np.bool_]:
    """The returns after the first ``skip`` for which every model has a forecast."""
    scored = np.arange(len(track.returns)) >= skip
    if scored.sum() < FEWEST_SCORED:
        raise InputError(f"{scored.sum()} returns are left to score, and {FEWEST_SCORED} needed")
    if not track.returns[scored].any():
        raise InputError("its prices never move")
    forecasts = track.variances | track.levels
    ready = {spec: scored & np.isfinite(values) for spec, values in forecasts.items()}
    common: NDArray[np.bool_] = np.logical_and.reduce(list(ready.values()))
    if common.sum() < FEWEST_SCORED:
        latest = min(ready, key=lambda spec: ready[spec].sum())
        raise InputError(
            f"{latest} forecasts only {ready[latest].sum()} of its {len(scored)} returns, and "
            f"{FEWEST_SCORED} are needed; give more bars, or models that need no fit (lave,ewma)"
        )
    return common


def score(track: Track, scored: NDArray[np.bool_], baseline: str | None) -> Scores:
    if track.variances and baseline not in track.variances:
        raise InputError(f"the baseline, {baseline}, is not among its models")
    returns = track.returns[scored]
    levels = {spec: forecasts[scored] for spec, forecasts in track.levels.items()}
    if levels:
        levels["zero"] = np.zeros(len(returns))
    first, last = (format_time(int(at), track.block.daily) for at in track.times[scored][[0, -1]])
    return Scores(
        symbol=track.block.symbol,
        n=len(returns),
        first_time=first,
        last_time=last,
        zero_returns=int(np.count_nonzero(returns == 0)),
        volatility={
            spec: _volatility_score(track, scored, spec, baseline or spec)
            for spec in track.variances
        },
        level={
            spec: LevelScore(
                mspe(returns, forecasts), _loss((returns - forecasts) ** 2, returns**2)
            )
            for spec, forecasts in levels.items()
        },
    )


def _loss(losses: Floats, baseline_losses: Floats) -> Loss:
    return Loss(float(losses.mean()), *diebold_mariano(losses, baseline_losses))


def _volatility_score(
    track: Track, scored: NDArray[np.bool_], spec: str, baseline: str
) -> VolatilityScore:
    returns = track.returns[scored]
    own, rival = track.variances[spec][scored], track.variances[baseline][scored]
    sizes = np.abs(returns) / np.sqrt(own)
    correlations = autocorrelations(sizes, LAGS)
    clustering = ljung_box(correlations, len(sizes))
    breached = value_at_risk(track, spec)[1][scored]
    return VolatilityScore(
        qlike=_loss(qlike(returns, own), qlike(returns, rival)),
        qfc_half=_loss(qfc(returns, own, 0.5), qfc(returns, rival, 0.5)),
        qfc_2=_loss(qfc(returns, own, 2), qfc(returns, rival, 2)),
        mean_square=float(np.mean(sizes**2)),
        autocorrelations=correlations,
        ljung_box=clustering.statistic,
        ljung_box_p=clustering.p_value,
        value_at_risk=[
            Breaches(confidence, **coverage(hits, confidence)._asdict())
            for confidence, hits in zip(track.confidences, breached.T, strict=True)
        ],
    )


def value_at_risk(track: Track, spec: str) -> tuple[Floats, NDArray[np.bool_]]:
    """By return and confidence: the monitor's value at risk on this model, and if it was passed."""
    risk, rows, variances = (
        TailRisk(track.confidences),
        from_returns(track.returns),
        track.variances[spec],
    )
    made_after = np.append(variances[1:], np.nan)
    limits, totals = [[math.nan] * len(track.confidences)], []
    for t in range(len(rows)):
        risk.bind(rows[t : t + 1], made_after[t : t + 1])()
        tails = risk.tails()
        limits.append([deviations for deviations, *_ in tails])
        totals.append([breaches for _, _, breaches, _ in tails])
    breached = np.diff(totals, axis=0, prepend=0) > 0
    return np.array(limits[:-1]) * np.sqrt(variances)[:, None], breached
