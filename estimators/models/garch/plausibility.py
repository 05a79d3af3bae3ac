"""Which forecasts a sample can support. Variances are in units of the sample's own.

A persistence near 1 is poorly known, and a tiny error in it moves the far forecasts without bound.
"""

import math

import numpy as np

from estimators.kernels.types import Floats

HIGHEST, LOWEST = 3.0, 0.1  # as multiples of the sample's volatility
_ABOVE_NEXT = 1.25  # after a shock, forecasts start high and may rise a little more


def plausible_range(next_variance: float) -> tuple[float, float]:
    return LOWEST**2 * min(next_variance, 1.0), max(HIGHEST**2, _ABOVE_NEXT**2 * next_variance)


def plausible_bars(variances: Floats) -> int:
    """How many forecasts come before the first implausible one."""
    lowest, highest = plausible_range(variances.item(0))
    plausible = (lowest <= variances) & (variances <= highest)
    return len(variances) if plausible.all() else int(plausible.argmin())


def clipped(variances: Floats) -> Floats:
    """For a stream, which needs a number."""
    lowest, highest = plausible_range(variances.item(0))
    return np.maximum(np.fmin(variances, highest), lowest)


def plausible_long_run(variance: float) -> float:
    return variance if LOWEST**2 <= variance <= HIGHEST**2 else math.nan
