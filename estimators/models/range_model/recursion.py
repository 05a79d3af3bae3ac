"""The range model's filter, which serves streaming and fitting alike, and its forecasts."""

import math
from typing import Any

import numpy as np

from estimators.base.observation import VARIANCE_FLOOR
from estimators.kernels.compile import kernel, no_alloc_kernel
from estimators.kernels.types import Floats, Rows

NAMES = ("c", "rho1", "a1", "rho2", "a2", "delta", "k")
ESTIMATED = len(NAMES)
C, RHO1, A1, RHO2, A2, DELTA, K = range(ESTIMATED)
# After the estimated parameters come figures measured on the window: the true range's mean in
# deviations, and the moments of the shocks, which only forecasts beyond one bar need.
RANGE_SCALE, MEAN_SIZE, MEAN_Z, SIZE_VARIANCE = range(ESTIMATED, ESTIMATED + 4)
LENGTH = ESTIMATED + 4

SLOW, FAST = range(2)
CAP = 4.0
# Bounds the slow component through a long flat stretch, so that it can come back.
SLOW_LIMIT = 5.0
MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
_STARTING_BARS = 20


@kernel
def bar_size(row: Any, range_scale: float) -> float:
    """The bar's own estimate of σ: from its true range, or from its return if it has none."""
    if math.isnan(row["high"]):
        return float(abs(row["ret"]) / MEAN_ABSOLUTE_NORMAL)
    return float((max(row["high"], 0.0) - min(row["low"], 0.0)) / range_scale)


@kernel
def starting_slow(theta: Floats, window: Rows) -> float:
    count = min(len(window), _STARTING_BARS)
    total = 0.0
    for t in range(count):
        total += bar_size(window[t], theta[RANGE_SCALE])
    return float(min(max(np.log(total / count) - theta[C], -2.0), 2.0)) if count else 0.0


@kernel
def shocks(theta: Floats, row: Any, sigma: float) -> tuple[float, float]:
    """The bar's size and its return, both in deviations and capped."""
    size = min(bar_size(row, theta[RANGE_SCALE]) / sigma, CAP)
    return size, min(max(row["ret"] / sigma, -CAP), CAP)


@kernel
def advance(theta: Floats, slow: float, fast: float, size: float, z: float) -> tuple[float, float]:
    u = size - theta[K]
    slow = min(max(theta[RHO1] * slow + theta[A1] * u, -SLOW_LIMIT), SLOW_LIMIT)
    return slow, theta[RHO2] * fast + theta[A2] * u + theta[DELTA] * z


@no_alloc_kernel
def run(theta: Floats, state: Floats, rows: Rows, out: Floats) -> None:
    if math.isnan(theta[C]):
        for t in range(len(rows)):
            out[t] = np.nan
        return
    slow, fast = state[SLOW], state[FAST]
    sigma = math.exp(theta[C] + slow + fast)
    for t in range(len(rows)):
        size, z = shocks(theta, rows[t], sigma)
        slow, fast = advance(theta, slow, fast, size, z)
        sigma = math.exp(theta[C] + slow + fast)
        out[t] = max(sigma * sigma, VARIANCE_FLOOR)
    state[SLOW], state[FAST] = slow, fast


@no_alloc_kernel
def project(theta: Floats, state: Floats, out: Floats) -> float:
    """Fill in E σ² for the coming bars, ln σ being normal about its path; return their mean."""
    if math.isnan(theta[C]):
        for t in range(len(out)):
            out[t] = np.nan
        return np.nan
    slow, fast = state[SLOW], state[FAST]
    slow_echo = fast_echo = 1.0
    spread = total = 0.0
    for t in range(len(out)):
        sigma = math.exp(theta[C] + slow + fast + spread)
        out[t] = max(sigma * sigma, VARIANCE_FLOOR)
        total += out[t]
        slow, fast = advance(theta, slow, fast, theta[MEAN_SIZE], theta[MEAN_Z])
        response = theta[A1] * slow_echo + theta[A2] * fast_echo
        spread += response**2 * theta[SIZE_VARIANCE] + (theta[DELTA] * fast_echo) ** 2
        slow_echo *= theta[RHO1]
        fast_echo *= theta[RHO2]
    return total / len(out)
