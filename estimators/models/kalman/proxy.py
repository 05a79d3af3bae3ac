"""Noisy measurements of a bar's log volatility."""

import math

import numpy as np

from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats, Rows

RANGE_BIAS, RANGE_NOISE = 0.43, 0.084
# The mean and variance of ln|ξ| for a standard normal ξ.
RETURN_BIAS, RETURN_NOISE = -(np.euler_gamma + math.log(2)) / 2, math.pi**2 / 8

# Ticks in a bar, and the mean and variance of its log range at unit volatility. From 5 to 1,000
# this is Table 1 of Kuchynka. Two ticks span one normal step; 3 and 4 were simulated alike.
BY_TICKS = np.array(
    [
        (2, RETURN_BIAS - math.log(2) / 2, RETURN_NOISE),
        (3, -0.428, 0.452),
        (4, -0.225, 0.294),
        (5, -0.115, 0.233),
        (10, 0.097, 0.152),
        (50, 0.300, 0.104),
        (100, 0.340, 0.097),
        (200, 0.366, 0.092),
        (500, 0.401, 0.086),
        (1000, 0.415, 0.084),
        (np.inf, RANGE_BIAS, RANGE_NOISE),
    ]
)
# Both moments are close to linear in 1/√ticks, so that is what they are interpolated in.
_COARSENESS = BY_TICKS[:, 0] ** -0.5
_LARGEST_SURPRISE = 50.0


@kernel
def measure(
    ret: float, high: float, low: float, ticks: float, by_range: bool
) -> tuple[float, float]:
    """An unbiased reading of ln σ and the variance of its error. NaN if the bar offers none."""
    size = high - low if by_range else abs(ret)
    if not size > 0:
        return np.nan, np.nan
    if not by_range:
        return math.log(size) - RETURN_BIAS, RETURN_NOISE
    if not ticks >= 2:
        return math.log(size) - RANGE_BIAS, RANGE_NOISE
    upper = 1
    while BY_TICKS[upper, 0] < ticks:
        upper += 1
    lower = upper - 1
    share = (_COARSENESS[lower] - ticks**-0.5) / (_COARSENESS[lower] - _COARSENESS[upper])
    bias = BY_TICKS[lower, 1] + share * (BY_TICKS[upper, 1] - BY_TICKS[lower, 1])
    noise = BY_TICKS[lower, 2] + share * (BY_TICKS[upper, 2] - BY_TICKS[lower, 2])
    return math.log(size) - bias, noise


@kernel
def measure_all(rows: Rows, by_range: bool) -> tuple[Floats, Floats]:
    readings, noises = np.empty(len(rows)), np.empty(len(rows))
    for t in range(len(rows)):
        row = rows[t]
        readings[t], noises[t] = measure(
            row["ret"], row["high"], row["low"], row["ticks"], by_range
        )
    return readings, noises


def has_ranges(rows: Rows) -> bool:
    """Whether at least half as many bars have a range as have a move of the close."""
    ranges = np.count_nonzero(rows["high"] > rows["low"])
    return bool(ranges > 0 and 2 * ranges >= np.count_nonzero(rows["ret"]))


@kernel
def close_to_close_scale(window: Rows, unscaled: Floats) -> float:
    """The mean of r² over its forecast, capped so that one crash cannot lift a whole window.

    ``unscaled[t]`` is the forecast made after ``window[t]``.
    """
    scale = math.inf
    for _ in range(6):  # the cap follows the scale, so the two settle together
        total = 0.0
        for t in range(1, len(window)):
            total += min(window[t]["ret"] ** 2 / unscaled[t - 1], _LARGEST_SURPRISE * scale)
        scale = total / (len(window) - 1)
    return scale if scale > 0 else 1.0
