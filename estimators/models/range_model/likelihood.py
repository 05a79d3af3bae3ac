"""Penalised Gaussian likelihood of the returns, maximised by Fisher scoring within bounds."""

import math

import numpy as np

from estimators.base.observation import VARIANCE_FLOOR
from estimators.fitting.optimise.constraints import COEFFICIENTS, LOWER, UPPER
from estimators.fitting.optimise.fisher_scoring import (
    LOGLIK,
    NUMBERS,
    SEARCHING,
    propose,
    start_search,
)
from estimators.kernels.compile import kernel, releases_gil
from estimators.kernels.types import Floats, Rows
from estimators.models.range_model.recursion import (
    A1,
    A2,
    CAP,
    DELTA,
    ESTIMATED,
    MEAN_ABSOLUTE_NORMAL,
    MEAN_SIZE,
    MEAN_Z,
    RANGE_SCALE,
    RHO1,
    RHO2,
    SIZE_VARIANCE,
    SLOW_LIMIT,
    C,
    K,
    advance,
    bar_size,
    shocks,
    starting_slow,
)

# In the order of NAMES. For c, all four are relative to the log of the window's deviation.
PRIOR_MEAN = np.array([0.0, 0.99, 0.03, 0.88, 0.1, -0.03, 1.0])
PRIOR_DEVIATION = np.array([0.25, 0.003, 0.008, 0.04, 0.02, 0.02, 0.06])
LOWEST = np.array([-5.0, 0.9, 0.0, 0.0, 0.0, -0.3, 0.2])
HIGHEST = np.array([5.0, 0.999, 0.2, 0.97, 0.4, 0.3, 2.0])

FEWEST_MOVES = 20
# Beyond 6σ a return's cost grows only as its logarithm, so one crash cannot rule a window.
_OUTLIER = 6.0**2
_TOLERANCE = 1e-3


@kernel
def measure(window: Rows, theta: Floats) -> float:
    """Set the range's scale in ``theta``; return ln σ of the window, NaN if it hardly moves."""
    moves = 0
    squares = absolutes = ranges = 0.0
    for t in range(len(window)):
        row = window[t]
        moves += row["ret"] != 0
        squares += row["ret"] ** 2
        if not math.isnan(row["high"]):
            absolutes += abs(row["ret"])
            ranges += bar_size(row, 1.0)
    if moves < FEWEST_MOVES or not VARIANCE_FLOOR < squares / len(window) < math.inf:
        return np.nan
    # A few bars' worth of Brownian motion, whose mean range is twice its mean absolute return.
    padding = 5 * math.sqrt(squares / len(window))
    theta[RANGE_SCALE] = MEAN_ABSOLUTE_NORMAL * (ranges + 2 * padding) / (absolutes + padding)
    return 0.5 * math.log(squares / len(window))


@kernel
def evaluate(
    theta: Floats, level: float, window: Rows, gradient: Floats, information: Floats
) -> float:
    """The penalised log-likelihood, without its constant, and its derivatives.

    Also leaves the shocks' moments in ``theta``.
    """
    objective = 0.0
    for i in range(ESTIMATED):
        distance = theta[i] - PRIOR_MEAN[i] - (level if i == C else 0.0)
        precision = PRIOR_DEVIATION[i] ** -2
        objective -= 0.5 * precision * distance**2
        gradient[i] = -precision * distance
        for j in range(ESTIMATED):
            information[i, j] = precision if i == j else 0.0

    d_slow, d_fast, d_log = np.zeros(ESTIMATED), np.zeros(ESTIMATED), np.zeros(ESTIMATED)
    slow, fast = starting_slow(theta, window), 0.0
    d_slow[C] = -1.0 if abs(slow) < 2 else 0.0
    sizes = size_squares = zs = 0.0
    for t in range(len(window)):
        log_sigma = theta[C] + slow + fast
        sigma = math.exp(log_sigma)
        surprise = cost = (window[t]["ret"] / sigma) ** 2
        if surprise > _OUTLIER:
            surprise, cost = _OUTLIER, _OUTLIER * (1 + math.log(surprise / _OUTLIER))
        objective -= log_sigma + 0.5 * cost
        size, z = shocks(theta, window[t], sigma)
        sizes += size
        size_squares += size * size
        zs += z

        # A shock falls as σ rises, unless it is at its cap.
        size_slope = size if size < CAP else 0.0
        slow_feedback = theta[A1] * size_slope
        fast_feedback = theta[A2] * size_slope + (theta[DELTA] * z if abs(z) < CAP else 0.0)
        for i in range(ESTIMATED):
            d_log[i] = d_slow[i] + d_fast[i] + (i == C)
            gradient[i] += (surprise - 1) * d_log[i]
            for j in range(i + 1):
                information[i, j] += 2 * d_log[i] * d_log[j]
            d_slow[i] = theta[RHO1] * d_slow[i] - slow_feedback * d_log[i]
            d_fast[i] = theta[RHO2] * d_fast[i] - fast_feedback * d_log[i]
        d_slow[RHO1] += slow
        d_slow[A1] += size - theta[K]
        d_slow[K] -= theta[A1]
        d_fast[RHO2] += fast
        d_fast[A2] += size - theta[K]
        d_fast[DELTA] += z
        d_fast[K] -= theta[A2]
        slow, fast = advance(theta, slow, fast, size, z)
        if abs(slow) == SLOW_LIMIT:
            for i in range(ESTIMATED):
                d_slow[i] = 0.0

    for i in range(ESTIMATED):
        for j in range(i):
            information[j, i] = information[i, j]
    theta[MEAN_SIZE], theta[MEAN_Z] = sizes / len(window), zs / len(window)
    theta[SIZE_VARIANCE] = size_squares / len(window) - theta[MEAN_SIZE] ** 2
    return objective


@kernel
@releases_gil
def maximise(theta: Floats, free: Floats, window: Rows) -> bool:
    """Improve ``theta`` in place where ``free`` is 1; a NaN there starts from the prior.

    Return whether it converged. No step is taken that lowers the objective.
    """
    level = measure(window, theta)
    if math.isnan(level):
        return False
    limits = np.zeros((ESTIMATED, COEFFICIENTS + ESTIMATED))
    for i in range(ESTIMATED):
        shift = level if i == C else 0.0
        if math.isnan(theta[i]):
            theta[i] = PRIOR_MEAN[i] + shift
        lower = LOWEST[i] + shift if free[i] else theta[i]
        upper = HIGHEST[i] + shift if free[i] else theta[i]
        theta[i] = min(max(theta[i], lower), upper)
        limits[i, LOWER], limits[i, UPPER], limits[i, COEFFICIENTS + i] = lower, upper, 1.0

    gradient, information = np.zeros(ESTIMATED), np.zeros((ESTIMATED, ESTIMATED))
    search, status = start_search(len(gradient)), SEARCHING
    while status == SEARCHING:
        objective = evaluate(theta, level, window, gradient, information)
        # The caps put kinks in the objective, around which the last digits come slowly.
        if 0 <= objective - search[NUMBERS, LOGLIK] < _TOLERANCE:
            return True
        status = propose(search, limits, theta[:ESTIMATED], objective, gradient, information)
    # Stalling at a kink still leaves the best point found.
    return math.isfinite(search[NUMBERS, LOGLIK])
