"""Expected variances beyond the next bar, in the recursion's own units."""

import math

import numpy as np

from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats
from estimators.models.garch.densities import mean_absolute
from estimators.models.garch.parameters import DISTRIBUTIONS, Structure
from estimators.models.garch.recursion import (
    ALPHA,
    BETA,
    DEVIATION,
    GAMMA,
    LOG_LIMIT,
    MEAN_ABSOLUTE,
    OMEGA,
    PER_LAG,
    SHAPE,
    VARIANCE,
)

_INTEGRATED = 1 - 1e-6


def persistence(structure: Structure, theta: Floats) -> float:
    size = mean_absolute(DISTRIBUTIONS[structure.dist], float(theta[SHAPE]))
    return float(structure.persistence_weights(size) @ theta)


def expected_variances(structure: Structure, theta: Floats, ahead: Floats, horizon: int) -> Floats:
    out = np.empty(horizon)
    if structure.form == VARIANCE:
        expect_variances(theta, ahead, out)
    elif structure.form == DEVIATION:
        steps = _random_steps(structure, theta)
        moments = np.outer(*[np.append(ahead[:-1], 1.0)] * 2)
        for k in range(horizon):
            out[k] = moments[0, 0]
            moments = (steps @ moments @ steps.transpose(0, 2, 1)).mean(axis=0)
    else:
        _expect_exponentials(theta, ahead, out)
    return out


def long_run_variance(structure: Structure, theta: Floats) -> float:
    """Where the forecasts settle; NaN if they never do."""
    level = persistence(structure, theta)
    if not abs(level) < _INTEGRATED:
        return math.nan
    if structure.form == VARIANCE:
        return float(theta[OMEGA] / (1 - level))
    if structure.form == DEVIATION:
        # The last moment is the constant 1; the others are the fixed point of a linear map.
        step = np.mean([np.kron(step, step) for step in _random_steps(structure, theta)], axis=0)
        if np.abs(np.linalg.eigvals(step[:-1, :-1])).max() >= _INTEGRATED:
            return math.nan
        return float(np.linalg.solve(np.eye(len(step) - 1) - step[:-1, :-1], step[:-1, -1])[0])
    slowest = np.abs(np.roots([1.0, *-theta[BETA::PER_LAG]])).max()
    if slowest >= 1 - 1e-5:
        return math.nan
    horizon = int(25 / (1 - slowest))
    return float(expected_variances(structure, theta, np.zeros(structure.lags + 1), horizon)[-1])


@kernel
def expect_variances(theta: Floats, ahead: Floats, out: Floats) -> float:
    """Fill ``out`` for a model of the variance itself, and return its mean."""
    coming, total = np.zeros(len(ahead)), 0.0
    for lag in range(len(ahead)):
        coming[lag] = ahead[lag]
    for k in range(len(out)):
        out[k] = variance = coming[0]
        total += variance
        for lag in range(len(ahead) - 1):
            at = PER_LAG * lag
            kept = theta[ALPHA + at] + theta[GAMMA + at] / 2 + theta[BETA + at]
            coming[lag] = coming[lag + 1] + kept * variance
        coming[0] += theta[OMEGA]
    return total / len(out)


def _random_steps(structure: Structure, theta: Floats) -> Floats:
    """TGARCH's step as a matrix on (ahead, 1), at four equally likely values of z.

    These have the true E|z| and Ez², and the first two moments of σ depend on nothing else.
    """
    size = mean_absolute(DISTRIBUTIONS[structure.dist], float(theta[SHAPE]))
    spread, lags = math.sqrt(1 - size**2), structure.lags
    steps = np.zeros((4, lags + 1, lags + 1))
    steps[:, :lags, :lags] = np.eye(lags, k=1)
    steps[:, 0, lags], steps[:, lags, lags] = theta[OMEGA], 1.0
    sizes, negative = size + spread * np.array([1, -1, 1, -1]), np.array([0, 0, 1, 1])
    weights = theta[ALPHA::PER_LAG] + np.outer(negative, theta[GAMMA::PER_LAG])
    steps[:, :lags, 0] += sizes[:, None] * weights + theta[BETA::PER_LAG]
    return steps


@kernel
def _expect_exponentials(theta: Floats, ahead: Floats, out: Floats) -> None:
    """EGARCH: ln h is its mean plus a term for each coming z, taken as normal (Nelson, 1991)."""
    lags = len(ahead) - 1
    level, by_size, by_sign = np.zeros(lags + 1), np.zeros(lags + 1), np.zeros(lags + 1)
    for lag in range(lags):
        level[lag] = ahead[lag]
        by_size[lag], by_sign[lag] = theta[ALPHA + PER_LAG * lag], theta[GAMMA + PER_LAG * lag]
    convexity = 0.0
    for k in range(len(out)):
        mean, size, sign = level[0], by_size[0], by_sign[0]
        out[k] = math.exp(min(max(mean + convexity, -LOG_LIMIT), LOG_LIMIT))
        halves = 0.0
        for slope in (size + sign, size - sign):
            halves += math.exp(min(slope**2 / 2, 700.0)) * math.erfc(-slope / math.sqrt(2)) / 2
        convexity += math.log(halves) - size * MEAN_ABSOLUTE
        for lag in range(lags):
            beta = theta[BETA + PER_LAG * lag]
            level[lag] = level[lag + 1] + beta * mean
            by_size[lag] = by_size[lag + 1] + beta * size
            by_sign[lag] = by_sign[lag + 1] + beta * sign
        level[0] += theta[OMEGA]
