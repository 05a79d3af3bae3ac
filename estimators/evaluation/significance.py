"""Tests of equal forecast loss, and of no autocorrelation."""

import math
from typing import NamedTuple

import numpy as np

from estimators.evaluation.moments import autocorrelations
from estimators.kernels.types import Floats


class Verdict(NamedTuple):
    statistic: float
    p_value: float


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
