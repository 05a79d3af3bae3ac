"""The factors over a whole sample: predicted, filtered and smoothed."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats
from estimators.models.kalman.recursion import HBAR, RHO1, RHO2, predict, stationary, update


class Path(NamedTuple):
    """Rows of Beliefs: before each reading and one after the last, and after each reading."""

    predicted: Floats
    filtered: Floats


def run_filter(theta: Floats, readings: Floats, noises: Floats) -> Path:
    path = Path(np.empty((len(readings) + 1, 5)), np.empty((len(readings), 5)))
    _fill(theta, readings, noises, *path)
    return path


@kernel
def _fill(theta: Floats, readings: Floats, noises: Floats, before: Floats, after: Floats) -> None:
    belief = stationary(theta)
    for t in range(len(readings) + 1):
        for k in range(len(belief)):
            before[t, k] = belief[k]
        if t < len(readings):
            belief = update(belief, readings[t] - theta[HBAR], noises[t])
            for k in range(len(belief)):
                after[t, k] = belief[k]
            belief = predict(belief, theta)


def sum_moments(beliefs: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of h₁ + h₂ under each Belief."""
    h1, h2, p11, p12, p22 = beliefs.T
    return h1 + h2, p11 + 2 * p12 + p22


def prediction_errors(
    theta: Floats, readings: Floats, noises: Floats, path: Path
) -> tuple[Floats, Floats]:
    """Each reading less its prediction, and the variance of that. NaN where there is none."""
    means, variances = sum_moments(path.predicted[:-1])
    return readings - theta[HBAR] - means, variances + noises


def smooth(theta: Floats, readings: Floats, noises: Floats, path: Path) -> Floats:
    """Each bar's Belief given the whole sample.

    This is de Jong's backward recursion, which inverts no covariance, so a factor may have none.
    """
    errors, spreads = prediction_errors(theta, readings, noises, path)
    transition = np.diag(theta[[RHO1, RHO2]])
    means = path.predicted[:-1, :2].copy()
    covariances = path.predicted[:-1, [[2, 3], [3, 4]]]
    pull, weight = np.zeros(2), np.zeros((2, 2))
    for t in reversed(range(len(readings))):
        prior = covariances[t]
        error, precision = (0.0, 0.0) if math.isnan(errors[t]) else (errors[t], 1 / spreads[t])
        carry = transition - transition @ prior.sum(axis=1, keepdims=True) * precision
        pull = error * precision + carry.T @ pull
        weight = precision + carry.T @ weight @ carry
        means[t] += prior @ pull
        covariances[t] = prior - prior @ weight @ prior
    return np.column_stack([means, covariances[:, [0, 0, 1], [0, 1, 1]]])
