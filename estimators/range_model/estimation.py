"""Penalised Gaussian likelihood of the returns, maximised by Fisher scoring within bounds."""

import math

import numpy as np

from estimators.compiling import kernel
from estimators.observation import VARIANCE_FLOOR, Floats, Rows
from estimators.range_model.recursion import (
    A1,
    A2,
    CAP,
    DELTA,
    ESTIMATED,
    LENGTH,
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
PRIOR_MEAN = np.array([0.0, 0.99, 0.03, 0.85, 0.06, -0.03, 1.0])
PRIOR_DEVIATION = np.array([0.5, 0.005, 0.015, 0.07, 0.03, 0.025, 0.1])
LOWER = np.array([-5.0, 0.9, 0.0, 0.0, 0.0, -0.3, 0.2])
UPPER = np.array([5.0, 0.999, 0.2, 0.97, 0.4, 0.3, 2.0])

FEWEST_MOVES = 20
# Beyond 6σ a return's cost grows only as its logarithm, so one crash cannot rule a window.
_OUTLIER = 6.0**2
_MOST_PASSES = 60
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

    Fills the lower triangle of ``information`` and the shocks' moments in ``theta``.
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

    theta[MEAN_SIZE], theta[MEAN_Z] = sizes / len(window), zs / len(window)
    theta[SIZE_VARIANCE] = size_squares / len(window) - theta[MEAN_SIZE] ** 2
    return objective


@kernel
def maximise(theta: Floats, free: Floats, window: Rows) -> bool:
    """Improve ``theta`` in place where ``free`` is 1; a NaN there starts from the prior.

    Return whether it converged. No step is taken that lowers the objective.
    """
    level = measure(window, theta)
    if math.isnan(level):
        return False
    lower, upper, step = np.zeros(ESTIMATED), np.zeros(ESTIMATED), np.zeros(ESTIMATED)
    for i in range(ESTIMATED):
        shift = level if i == C else 0.0
        lower[i], upper[i] = LOWER[i] + shift, UPPER[i] + shift
        if math.isnan(theta[i]):
            theta[i] = PRIOR_MEAN[i] + shift
        if not free[i]:
            lower[i] = upper[i] = theta[i]

    gradient, information = np.zeros(ESTIMATED), np.zeros((ESTIMATED, ESTIMATED))
    trial = np.zeros(LENGTH)
    trial[RANGE_SCALE] = theta[RANGE_SCALE]
    best = -math.inf
    promise, length = math.inf, 1.0
    for _ in range(_MOST_PASSES):
        for i in range(ESTIMATED):
            trial[i] = min(max(theta[i] + length * step[i], lower[i]), upper[i])
        objective = evaluate(trial, level, window, gradient, information)
        if objective > best:
            best, length = objective, min(2 * length, 1.0)
            for i in range(LENGTH):
                theta[i] = trial[i]
            for i in range(ESTIMATED):
                if theta[i] == (upper[i] if gradient[i] > 0 else lower[i]):
                    information[i, i] = 1e30  # held at its bound
            promise = _solve(information, gradient, step)
        else:
            length /= 3
        if length * promise < _TOLERANCE:
            return True
    return False


@kernel
def _solve(matrix: Floats, vector: Floats, out: Floats) -> float:
    """Solve by elimination in the lower triangle, spoiling both inputs; return vector · out."""
    product = 0.0
    for i in range(ESTIMATED - 1, -1, -1):
        product += vector[i] ** 2 / matrix[i, i]
        for j in range(i):
            ratio = matrix[i, j] / matrix[i, i]
            vector[j] -= ratio * vector[i]
            for k in range(j + 1):
                matrix[j, k] -= ratio * matrix[i, k]
    for i in range(ESTIMATED):
        for j in range(i):
            vector[i] -= matrix[i, j] * out[j]
        out[i] = vector[i] / matrix[i, i]
    return product
