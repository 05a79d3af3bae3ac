"""Maximising the quasi-likelihood within bounds."""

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
from estimators.models.kalman.likelihood import evaluate
from estimators.models.kalman.recursion import HBAR, RHO1, RHO2, SIZE, VAR1, VAR2

FEWEST_READINGS = 30
LARGEST_RHO = 0.99999
SMALLEST_VARIANCE = 1e-9

# By number of factors: ρ₁, ρ₂ and the first factor's share of the variance.
_GUESSES = {
    1: np.array([(0.95, 0, 1), (0.5, 0, 1), (0.995, 0, 1), (-0.5, 0, 1)]),
    2: np.array(
        [
            (0.98, 0.2, 0.6),
            (0.995, 0.7, 0.4),
            (0.95, -0.2, 0.9),
            (0.9, 0.0, 0.5),
            (0.999, 0.9, 0.3),
            (0.995, 0.95, 0.5),
            (0.999, 0.0, 0.5),
            (0.97, -0.8, 0.97),
            (0.98, -0.99, 0.99),
            (0.7, -0.5, 0.8),
        ]
    ),
}


def bounds(factors: int, least_rho: float = -LARGEST_RHO) -> Floats:
    """The lower and the upper bounds. A parameter is held fixed by making them equal."""
    box = np.empty((2, SIZE))
    box[:, [RHO1, RHO2]] = [[least_rho], [LARGEST_RHO]]
    box[:, [VAR1, VAR2]] = [[SMALLEST_VARIANCE], [np.inf]]
    box[:, HBAR] = -np.inf, np.inf
    if factors == 1:
        box[:, [RHO2, VAR2]] = 0.0
    return box


def starting_points(
    readings: Floats, noises: Floats, factors: int, most: int | None = None
) -> Floats:
    """Parameters that match the readings' mean and variance, the likeliest guess first."""
    seen = ~np.isnan(readings)
    readings, noises = readings[seen], noises[seen]
    hbar = float(readings.sum()) / len(readings)
    spread = float(np.square(readings - hbar).sum()) / len(readings)
    total = max(spread - float(noises.sum()) / len(noises), 0.02)
    points = []
    for rho1, rho2, share in _GUESSES[factors][:most].tolist():
        variances = share * total * (1 - rho1 * rho1), (1 - share) * total * (1 - rho2 * rho2)
        points.append((rho1, rho2, hbar, *variances))
    return np.array(points)


def slow_factor_first(theta: Floats) -> Floats:
    swapped = theta[VAR2] > 0 and theta[RHO2] > theta[RHO1]
    return theta[[RHO2, RHO1, HBAR, VAR2, VAR1]] if swapped else theta


@kernel
@releases_gil
def maximise(theta: Floats, limits: Floats, readings: Floats, noises: Floats) -> tuple[float, bool]:
    """Move ``theta`` to the nearest peak. Returns its height and whether the search converged."""
    gradient, information = np.empty(SIZE), np.empty((SIZE, SIZE))
    search, status = start_search(len(theta)), SEARCHING
    while status == SEARCHING:
        loglik = evaluate(theta, readings, noises, gradient, information)
        status = propose(search, limits, theta, loglik, gradient, information)
    return search[NUMBERS, LOGLIK], status == CONVERGED
