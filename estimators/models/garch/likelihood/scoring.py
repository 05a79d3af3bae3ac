"""From any recursion's variances to the likelihood, its exact scores, and a step of the search."""

import math
from typing import NamedTuple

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
from estimators.models.garch.distributions.densities import (
    NORMAL,
    SKEWED,
    log_density,
    prepare,
    prepare_skew,
    skewed_log_density,
)
from estimators.models.garch.likelihood.recursion import ALPHA, MU, OMEGA, PER_LAG, SHAPE

# A presample rule is one of these, or else the variance itself.
MEAN_SQUARE, UNCONDITIONAL = 0.0, -1.0
# The mean-square rule, for returns of mean zero that were divided by their root mean square.
UNIT = 1.0


class SearchResult(NamedTuple):
    loglik: float
    converged: bool
    gain: float  # in Gaussian log-likelihood, over a constant variance of 1
    largest_z2: float
    next_variance: float


class Workspace(NamedTuple):
    """What one evaluation fills, and what a search keeps between evaluations."""

    dist: int
    ahead: Floats  # the recursion's memory after the last return
    variances: Floats  # hₜ and ln hₜ
    scores: Floats  # the gradient of each ln hₜ, until ``score`` makes it that of each log-density
    gradient: Floats
    information: Floats
    search: Floats
    best: Floats  # the fields of a SearchResult

    @classmethod
    def of(cls, dist: int, length: int, size: int, lags: int) -> "Workspace":
        shapes = (lags + 1,), (length, 2), (length, size), (size,), (size, size)
        ahead, variances, scores, gradient, information = (np.empty(shape) for shape in shapes)
        best = np.full(len(SearchResult._fields), math.nan)
        return cls(dist, ahead, variances, scores, gradient, information, start_search(size), best)

    def result(self) -> SearchResult:
        loglik, converged, *rest = self.best.tolist()
        return SearchResult(loglik, converged == 1, *rest)


@kernel
def presample_variance(rule: float, theta: Floats, returns: Floats, slopes: Floats) -> float:
    """The variance before the sample. ``slopes``, given as zeros, gets its gradient."""
    if rule > 0:
        return rule
    slack, end = 1.0, len(theta) - (len(theta) - ALPHA) % PER_LAG
    for i in range(ALPHA, end):
        slack -= theta[i]
    if rule == UNCONDITIONAL and slack > 1e-9:
        for i in range(ALPHA, end):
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
def score(theta: Floats, returns: Floats, work: Workspace) -> tuple[float, float, float]:
    """The log-likelihood, its Gaussian gain and the largest z², after a recursion filled ``work``.

    It fills the scores, the gradient and Fisher's information.
    """
    dist, variances, scores = work.dist, work.variances, work.scores
    gradient, information = work.gradient, work.information
    count, length, last = len(theta), len(returns), len(theta) - 1
    shape, skew = theta[SHAPE], theta[last] if dist == SKEWED else 0.0
    constants = prepare(dist, shape)
    skewing = prepare_skew(shape, skew, constants)
    totals, products = np.zeros(count), np.zeros((count, count))
    loglik = gain = largest = precision = by_skew = 0.0
    scale_scale = scale_shape = shape_shape = mean_mean = 0.0
    scale_skew = shape_skew = skew_skew = 0.0
    gradient.fill(0.0)
    for t in range(length):
        inverse, log_variance = 1 / variances[t, 0], variances[t, 1]
        error = returns[t] - theta[MU]
        z2 = error * error * inverse
        if dist == SKEWED:
            root = math.sqrt(inverse)
            z = error * root
            density, fall, by_shape, by_skew = skewed_log_density(
                shape, skew, constants, skewing, z
            )
            by_scale, by_mean, fall2 = (fall * z - 1) / 2, fall * root, fall * fall
            scale_skew += by_scale * by_skew
            shape_skew, skew_skew = shape_skew + by_shape * by_skew, skew_skew + by_skew**2
        else:
            density, weight, by_shape = log_density(dist, shape, constants, z2)
            by_scale, by_mean = (weight * z2 - 1) / 2, weight * error * inverse
            fall2 = weight**2 * z2
        loglik += density - log_variance / 2
        gain -= (log_variance + z2 - 1) / 2
        largest = max(largest, z2)
        precision += inverse
        scale_scale, scale_shape = scale_scale + by_scale**2, scale_shape + by_scale * by_shape
        shape_shape, mean_mean = shape_shape + by_shape**2, mean_mean + min(fall2, 1e2)
        for i in range(count):
            slope = scores[t, i]
            if slope != 0:
                for j in range(i + 1):
                    products[i, j] += slope * scores[t, j]
        for i in range(count):
            totals[i] += scores[t, i]
            scores[t, i] *= by_scale
        scores[t, MU] += by_mean
        scores[t, SHAPE] = by_shape
        scores[t, last] += by_skew
        for i in range(count):
            gradient[i] += scores[t, i]
    # Each expectation over z is a sample mean, but for the normal, where it is known.
    spread = 0.5 if dist == NORMAL else scale_scale / length
    for i in range(count):
        for j in range(i + 1):
            information[i, j] = information[j, i] = spread * products[i, j]
    for i in range(count):
        information[i, SHAPE] = information[SHAPE, i] = totals[i] * scale_shape / length
        if dist == SKEWED:
            information[i, last] = information[last, i] = totals[i] * scale_skew / length
    if dist == SKEWED:
        information[SHAPE, last] = information[last, SHAPE] = shape_skew
        information[last, last] = skew_skew
    information[SHAPE, SHAPE] = shape_shape
    information[MU, MU] += precision * mean_mean / length
    return loglik, gain, largest


@kernel
def step_uphill(
    limits: Floats, theta: Floats, returns: Floats, next_variance: float, work: Workspace
) -> bool:
    """Score the recursion in ``work`` and move ``theta`` on. False once the search has ended."""
    loglik, gain, largest = score(theta, returns, work)
    status = propose(work.search, limits, theta, loglik, work.gradient, work.information)
    best = work.best
    if loglik == work.search[NUMBERS, LOGLIK]:
        best[0], best[2], best[3], best[4] = loglik, gain, largest, next_variance
    best[1] = status == CONVERGED
    return status == SEARCHING
