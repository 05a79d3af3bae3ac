"""The one recursion of the level models, and its likelihood.

    wₜ = μ + Σφᵢwₜ₋ᵢ + Σθⱼeₜ₋ⱼ + δvₜ + eₜ        hₜ = ω + αe²ₜ₋₁ + βhₜ₋₁

w is the return, differenced d times. In ARIMA-LAVE, v is the LAVE of the bars before t, and
α = β = 0. In ARIMA-GARCH-M, v = √hₜ. Returns are divided by their root mean square beforehand.
"""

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
from estimators.kernels.compile import kernel, releases_gil
from estimators.kernels.types import Floats

# p, d, q, and whether v is √h.
Shape: TypeAlias = tuple[int, int, int, bool]

MAX_ORDER = 7
# A parameter vector; the p autoregressive and the q moving-average coefficients come last.
MU, DELTA, OMEGA, ALPHA, BETA, ARMA = range(6)
# The memory: the next bar's forecast, h and v, then the last return and its difference, w and e.
FORECAST, VARIANCE, REGRESSOR, _RETURN, _CHANGE, _PAST = range(6)
_ERRORS = _PAST + MAX_ORDER
MEMORY_LENGTH = _ERRORS + MAX_ORDER
# A path has the first three as its columns, and then these.
ERROR, _DIFFERENCED = 3, 4
PATH_WIDTH = 5

_LARGEST_VARIANCE = 1e10


@kernel
def first_memory(shape: Shape, theta: Floats) -> Floats:
    """Before the sample, returns and errors are 0 but h and e² are 1. LAVE is not ready."""
    memory = np.zeros(MEMORY_LENGTH)
    memory[VARIANCE] = theta[OMEGA] + theta[ALPHA] + theta[BETA]
    memory[REGRESSOR] = math.sqrt(memory[VARIANCE]) if shape[3] else np.nan
    memory[FORECAST] = theta[MU] + theta[DELTA] * memory[REGRESSOR]
    return memory


@kernel
def advance(
    shape: Shape, theta: Floats, returns: Floats, laves: Floats, memory: Floats, path: Floats
) -> None:
    """``laves[t]`` is known after ``returns[t]``. A NaN return stands for its own expectation."""
    p, d, q, in_mean = shape
    for t in range(len(returns)):
        forecast, variance, ret = memory[FORECAST], memory[VARIANCE], returns[t]
        error = 0.0 if math.isnan(ret - forecast) else ret - forecast
        square = error * error
        if math.isnan(ret):
            ret, square = forecast, variance
        change = ret - memory[_RETURN]
        differenced = ret if d == 0 else change if d == 1 else change - memory[_CHANGE]
        path[t, FORECAST], path[t, VARIANCE] = forecast, variance
        path[t, REGRESSOR], path[t, ERROR] = memory[REGRESSOR], error
        path[t, _DIFFERENCED] = differenced
        for lag in range(max(p, q) - 1, 0, -1):
            memory[_PAST + lag] = memory[_PAST + lag - 1]
            memory[_ERRORS + lag] = memory[_ERRORS + lag - 1]
        memory[_RETURN], memory[_CHANGE] = ret, change
        memory[_PAST], memory[_ERRORS] = differenced, error

        variance = theta[OMEGA] + theta[ALPHA] * square + theta[BETA] * variance
        memory[VARIANCE] = min(variance, _LARGEST_VARIANCE)
        memory[REGRESSOR] = math.sqrt(memory[VARIANCE]) if in_mean else laves[t]
        forecast = theta[MU] + theta[DELTA] * memory[REGRESSOR]
        for lag in range(p):
            forecast += theta[ARMA + lag] * memory[_PAST + lag]
        for lag in range(q):
            forecast += theta[ARMA + p + lag] * memory[_ERRORS + lag]
        memory[FORECAST] = forecast + (d > 0) * ret + (d > 1) * change


@kernel
def simulate(
    shape: Shape, theta: Floats, lave: Floats, start: Floats, draws: Floats, sigmas: Floats
) -> None:
    """Turn each row of standard normal ``draws`` into returns that follow the memory ``start``."""
    path = np.empty((1, PATH_WIDTH))
    for row in range(len(draws)):
        memory = start.copy()
        for t in range(draws.shape[1]):
            sigmas[row, t] = math.sqrt(memory[VARIANCE])
            draws[row, t] = memory[FORECAST] + sigmas[row, t] * draws[row, t]
            advance(shape, theta, draws[row, t : t + 1], lave, memory, path)


@kernel
def evaluate(
    shape: Shape, theta: Floats, returns: Floats, laves: Floats, scores: Floats, information: Floats
) -> float:
    """The Gaussian log-likelihood of the bars that have a forecast. Fills the last two arrays."""
    p, _, q, in_mean = shape
    count, length = len(theta), len(returns)
    path = np.empty((length, PATH_WIDTH))
    advance(shape, theta, returns, laves, first_memory(shape, theta), path)
    mean_slopes, variance_slopes = np.zeros((length, count)), np.zeros(count)
    variance_slopes[OMEGA] = variance_slopes[ALPHA] = variance_slopes[BETA] = 1.0
    scores.fill(0.0)
    information.fill(0.0)
    loglik = 0.0
    for t in range(length):
        if math.isnan(path[t, REGRESSOR]):
            continue
        variance, error, slopes = path[t, VARIANCE], path[t, ERROR], mean_slopes[t]
        slopes[MU], slopes[DELTA] = 1.0, path[t, REGRESSOR]
        for lag in range(min(p, t)):
            slopes[ARMA + lag] = path[t - 1 - lag, _DIFFERENCED]
        for lag in range(min(q, t)):
            slopes[ARMA + p + lag] += path[t - 1 - lag, ERROR]
            for i in range(count):
                slopes[i] -= theta[ARMA + p + lag] * mean_slopes[t - 1 - lag, i]
        feedback = theta[DELTA] / (2 * path[t, REGRESSOR]) if in_mean else 0.0
        inverse = 1 / variance
        z2 = error * error * inverse
        loglik -= (math.log(2 * math.pi * variance) + z2) / 2
        for i in range(count):
            slopes[i] += feedback * variance_slopes[i]
            scores[t, i] = (error * slopes[i] + (z2 - 1) * variance_slopes[i] / 2) * inverse
            for j in range(i + 1):
                spread = variance_slopes[i] * variance_slopes[j] * inverse / 2
                information[i, j] += (slopes[i] * slopes[j] + spread) * inverse
        for i in range(count):
            shock = -2 * theta[ALPHA] * error * slopes[i]
            variance_slopes[i] = shock + theta[BETA] * variance_slopes[i]
        variance_slopes[OMEGA] += 1
        variance_slopes[ALPHA] += error * error
        variance_slopes[BETA] += variance
    for i in range(count):
        for j in range(i):
            information[j, i] = information[i, j]
    return loglik


@kernel
@releases_gil
def maximise(
    shape: Shape, limits: Floats, returns: Floats, laves: Floats, theta: Floats
) -> tuple[float, bool]:
    """Move ``theta`` to the nearest maximum. Returns its height, and whether it was reached."""
    count = len(theta)
    scores, information = np.empty((len(returns), count)), np.empty((count, count))
    search, status = start_search(count), SEARCHING
    while status == SEARCHING:
        loglik, gradient = (
            evaluate(shape, theta, returns, laves, scores, information),
            np.zeros(count),
        )
        for t in range(len(returns)):
            for i in range(count):
                gradient[i] += scores[t, i]
        status = propose(search, limits, theta, loglik, gradient, information)
    return search[NUMBERS, LOGLIK], status == CONVERGED
