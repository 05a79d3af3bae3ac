"""Descriptive statistics of a sample."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.types import Floats


class Moments(NamedTuple):
    n: int
    minimum: float
    maximum: float
    mean: float
    deviation: float  # with n − 1 degrees of freedom
    skewness: float
    kurtosis: float  # 3 for a normal sample


def describe(values: Floats) -> Moments:
    """What a constant sample, or one of under two values, does not define is NaN."""
    if len(values) < 2:
        return Moments(len(values), *[math.nan] * 6)
    with np.errstate(invalid="ignore"):
        standardised = (values - values.mean()) / values.std()
    figures = (values.min(), values.max(), values.mean(), values.std(ddof=1))
    shape = ((standardised**3).mean(), (standardised**4).mean())
    return Moments(len(values), *map(float, figures + shape))


def autocorrelations(values: Floats, lags: int) -> Floats:
    """The sample autocorrelations at lags 1 to ``lags``; NaN for a constant sample."""
    centred = values - values.mean()
    products = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    with np.errstate(invalid="ignore"):
        return np.asarray(products / (centred @ centred))
