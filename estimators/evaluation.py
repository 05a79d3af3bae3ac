"""Judging forecasts against the returns that followed. ``variances[t]`` is for ``returns[t]``."""

import math
from typing import NamedTuple

import numpy as np

from estimators.moments import autocorrelations
from estimators.observation import Floats


class Verdict(NamedTuple):
    statistic: float
    p_value: float


def qlike(returns: Floats, variances: Floats) -> Floats:
    """Each bar's ln h + r²/h. Its mean is least for the true variance, at any price scale."""
    return np.asarray(np.log(variances) + returns**2 / variances)


def qfc(returns: Floats, variances: Floats, power: float) -> Floats:
    """Each bar's |r² − h|^p, whose mean is the quality of forecast criterion."""
    return np.asarray(np.abs(returns**2 - variances) ** power)


def mspe(returns: Floats, forecasts: Floats) -> float:
    """The mean square percentage error over the returns that are not zero. Zero scores 1."""
    moved = returns != 0
    return float(np.mean((forecasts[moved] / returns[moved] - 1) ** 2)) if moved.any() else math.nan


def diebold_mariano(losses: Floats, rival_losses: Floats) -> Verdict:
    """The two-sided test of equal mean loss (Diebold and Mariano, 1995). Positive beats the rival.

    Loss differences cluster as volatility does, so their variance is Newey and West's.
    """
    gains = rival_losses - losses
    count = len(gains)
    if count < 2 or not gains.var() > 0:
        return Verdict(math.nan, math.nan)
    lags = int(4 * (count / 100) ** (2 / 9))
    weights = 1 - np.arange(1, lags + 1) / (lags + 1)
    long_run_variance = gains.var() * (1 + 2 * weights @ autocorrelations(gains, lags))
    statistic = float(gains.mean() / math.sqrt(long_run_variance / count))
    return Verdict(statistic, math.erfc(abs(statistic) / math.sqrt(2)))


def ljung_box(correlations: Floats, count: int) -> Verdict:
    """The test that a sample of ``count`` values has no autocorrelation at lags 1, 2, ..."""
    from scipy.special import chdtrc

    lags = np.arange(1, len(correlations) + 1)
    statistic = float(count * (count + 2) * np.sum(correlations**2 / (count - lags)))
    return Verdict(statistic, float(chdtrc(len(lags), statistic)))
