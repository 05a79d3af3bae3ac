"""The likelihood of any member of the family, with exact scores."""

import math
from typing import TypeAlias

import numpy as np

from estimators.fitting.optimise.fisher_scoring import (
    CONVERGED,
    LOGLIK,
    NUMBERS,
    SEARCHING,
    propose,
    start_search,
)
from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats
from estimators.models.garch.densities import NORMAL, log_density, prepare
from estimators.models.garch.recursion import (
    ALPHA,
    BETA,
    GAMMA,
    LOG_LIMIT,
    LOGARITHM,
    MU,
    OMEGA,
    PER_LAG,
    SHAPE,
    SIGN,
    SIZE,
    STATE,
    VARIANCE,
    advance,
    prime,
    variance_of,
)

# A presample rule is one of these, or else the variance itself.
MEAN_SQUARE, UNCONDITIONAL = 0.0, -1.0

# The end of a climb: its log-likelihood, whether it converged, and the rest of ``evaluate``.
SearchResult: TypeAlias = tuple[float, bool, float, float, float]


@kernel
def presample_variance(rule: float, theta: Floats, returns: Floats, slopes: Floats) -> float:
    """The variance before the sample. ``slopes``, given as zeros, gets its gradient."""
    if rule > 0:
        return rule
    slack = 1.0
    for i in range(ALPHA, len(theta)):
        slack -= theta[i]
    if rule == UNCONDITIONAL and slack > 1e-9:
        for i in range(ALPHA, len(theta)):
            slopes[i] = theta[OMEGA] / slack**2
        slopes[OMEGA] = 1 / slack
        return float(theta[OMEGA] / slack)
    total = squares = 0.0
    for t in range(len(returns)):
        total += returns[t] - theta[MU]
        squares += (returns[t] - theta[MU]) ** 2
    slopes[MU] = -2 * total / len(returns)
    return squares / len(returns)


@kernel
def _differentiate(
    form: int, rule: float, theta: Floats, returns: Floats, path: Floats, slopes: Floats
) -> float:
    """Fill ``path`` and return the next state; ``slopes[t]`` gets the gradient of ln hₜ."""
    count = len(theta)
    lags = (count - ALPHA) // PER_LAG
    ahead, ahead_slopes = np.zeros(lags + 1), np.zeros((lags + 1, count))
    current = np.zeros(count)  # the gradient of the state
    variance = presample_variance(rule, theta, returns, current)
    state, size, sign = prime(form, theta, variance, ahead)
    advance(form, theta, returns, ahead, path)
    for i in range(count):
        current[i] *= 1 / variance if form == LOGARITHM else 1 if form == VARIANCE else 0.5 / state
    size_by_state = sign_by_state = 0.0 if form == LOGARITHM else 1.0
    size_by_error = sign_by_error = 0.0
    for t in range(-lags, len(returns)):
        if t >= 0:
            state, size, sign = path[t, STATE], path[t, SIZE], path[t, SIGN]
            error = returns[t] - theta[MU]
            direction, moves = math.copysign(1.0, error), 1.0
            if form == LOGARITHM:
                size_by_state, sign_by_state = -abs(sign) / 2, -sign / 2
                sign_by_error = sign / error if error != 0 else math.exp(-state / 2)
                size_by_error = direction * sign_by_error
                factor, moves = 1.0, 1.0 if abs(state) < LOG_LIMIT else 0.0
            else:
                size_by_state = sign_by_state = 0.0
                size_by_error = 2 * error if form == VARIANCE else direction
                sign_by_error = size_by_error * (1 - direction) / 2
                factor = (1 if form == VARIANCE else 2) / state
            for i in range(count):
                current[i] = moves * ahead_slopes[0, i]
                slopes[t, i] = factor * current[i]
        for lag in range(lags):
            at = PER_LAG * lag
            alpha, gamma = theta[ALPHA + at], theta[GAMMA + at]
            carry = theta[BETA + at] + alpha * size_by_state + gamma * sign_by_state
            for i in range(count):
                ahead_slopes[lag, i] = ahead_slopes[lag + 1, i] + carry * current[i]
            ahead_slopes[lag, MU] -= alpha * size_by_error + gamma * sign_by_error
            ahead_slopes[lag, ALPHA + at] += size
            ahead_slopes[lag, GAMMA + at] += sign
            ahead_slopes[lag, BETA + at] += state
        ahead_slopes[0, OMEGA] += 1
    return float(ahead[0])


@kernel
def evaluate(
    kind: tuple[int, int, float],
    theta: Floats,
    returns: Floats,
    scores: Floats,
    gradient: Floats,
    information: Floats,
) -> tuple[float, float, float, float]:
    """The log-likelihood, its Gaussian gain over a variance of 1, the largest z², the next state.

    ``kind`` is the form, the distribution and the presample rule. The last three arrays are filled.
    """
    form, dist, rule = kind
    count, length = len(theta), len(returns)
    path = np.empty((length, 3))
    following = _differentiate(form, rule, theta, returns, path, scores)
    constants = prepare(dist, theta[SHAPE])
    totals, products = np.zeros(count), np.zeros((count, count))
    loglik = gain = largest = precision = 0.0
    scale_scale = scale_shape = shape_shape = mean_mean = 0.0
    gradient.fill(0.0)
    for t in range(length):
        variance, error = variance_of(form, path[t, STATE]), returns[t] - theta[MU]
        inverse = 1 / variance
        log_variance = path[t, STATE] if form == LOGARITHM else math.log(variance)
        z2 = error * error * inverse
        density, weight, by_shape = log_density(dist, theta[SHAPE], constants, z2)
        by_scale = (weight * z2 - 1) / 2
        loglik += density - log_variance / 2
        gain -= (log_variance + z2 - 1) / 2
        largest = max(largest, z2)
        precision += inverse
        scale_scale, scale_shape = scale_scale + by_scale**2, scale_shape + by_scale * by_shape
        shape_shape, mean_mean = shape_shape + by_shape**2, mean_mean + min(weight**2 * z2, 1e2)
        row = scores[t]
        for i in range(count):
            slope = row[i]
            if slope != 0:
                for j in range(i + 1):
                    products[i, j] += slope * row[j]
        for i in range(count):
            totals[i] += row[i]
            row[i] *= by_scale
        row[MU] += weight * error * inverse
        row[SHAPE] = by_shape
        for i in range(count):
            gradient[i] += row[i]
    # Each expectation over z is a sample mean, but for the normal, where it is known.
    spread = 0.5 if dist == NORMAL else scale_scale / length
    for i in range(count):
        for j in range(i + 1):
            information[i, j] = information[j, i] = spread * products[i, j]
    for i in range(count):
        information[i, SHAPE] = information[SHAPE, i] = totals[i] * scale_shape / length
    information[SHAPE, SHAPE] = shape_shape
    information[MU, MU] += precision * mean_mean / length
    return loglik, gain, largest, following


@kernel
def maximise(
    kind: tuple[int, int, float], limits: Floats, returns: Floats, theta: Floats
) -> SearchResult:
    """Move ``theta`` to the nearest maximum."""
    count = len(theta)
    scores = np.empty((len(returns), count))
    gradient, information = np.zeros(count), np.zeros((count, count))
    search, status = start_search(count), SEARCHING
    best = (0.0, 0.0, 0.0, 0.0)
    while status == SEARCHING:
        found = evaluate(kind, theta, returns, scores, gradient, information)
        status = propose(search, limits, theta, found[0], gradient, information)
        if found[0] == search[NUMBERS, LOGLIK]:
            best = found
    return search[NUMBERS, LOGLIK], status == CONVERGED, best[1], best[2], best[3]
