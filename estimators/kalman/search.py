"""Maximising the quasi-likelihood within bounds."""

import math

import numpy as np

from estimators.compiling import kernel
from estimators.kalman.likelihood import evaluate
from estimators.kalman.recursion import HBAR, RHO1, RHO2, SIZE, VAR1, VAR2
from estimators.observation import Floats

FEWEST_READINGS = 30
LARGEST_RHO = 0.99999
SMALLEST_VARIANCE = 1e-9
_MOST_PASSES = 300
_LEAST_DAMPING = 1e-9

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
    """The lower and the upper limits. A parameter is held fixed by making them equal."""
    limits = np.empty((2, SIZE))
    limits[:, [RHO1, RHO2]] = [[least_rho], [LARGEST_RHO]]
    limits[:, [VAR1, VAR2]] = [[SMALLEST_VARIANCE], [np.inf]]
    limits[:, HBAR] = -np.inf, np.inf
    if factors == 1:
        limits[:, [RHO2, VAR2]] = 0.0
    return limits


def starting_points(readings: Floats, noises: Floats, factors: int) -> Floats:
    """Parameters that match the readings' mean and variance, the likeliest guess first."""
    seen = ~np.isnan(readings)
    total = max(float(readings[seen].var() - noises[seen].mean()), 0.02)
    rho1, rho2, share = _GUESSES[factors].T
    hbar = np.full(len(share), readings[seen].mean())
    var1, var2 = share * total * (1 - rho1**2), (1 - share) * total * (1 - rho2**2)
    return np.column_stack([rho1, rho2, hbar, var1, var2])


def slow_factor_first(theta: Floats) -> Floats:
    swapped = theta[VAR2] > 0 and theta[RHO2] > theta[RHO1]
    return theta[[RHO2, RHO1, HBAR, VAR2, VAR1]] if swapped else theta


@kernel
def maximise(
    theta: Floats, limits: Floats, readings: Floats, noises: Floats, tolerance: float
) -> tuple[float, bool]:
    """Move ``theta`` uphill until a step promises less than ``tolerance``.

    Returns the log-likelihood reached and whether the search converged. Fisher scoring gets close
    in a few passes, but then crawls when the readings are not normal, so BFGS takes over.
    """
    gradient, curvature = np.empty(SIZE), np.empty((SIZE, SIZE))
    trial, trial_gradient, information = np.empty(SIZE), np.empty(SIZE), np.empty((SIZE, SIZE))
    step, work = np.empty(SIZE), np.empty((SIZE, SIZE))
    expected, found = np.empty(SIZE), np.empty(SIZE)  # the gradient's fall over a step
    loglik = evaluate(theta, readings, noises, gradient, curvature)
    damping = _LEAST_DAMPING
    for _ in range(_MOST_PASSES):
        promised = _propose(theta, limits, gradient, curvature, damping, step, work)
        if not promised > tolerance:
            return loglik, promised <= tolerance
        for i in range(SIZE):
            trial[i] = min(max(theta[i] + step[i], limits[0, i]), limits[1, i])
            step[i] = trial[i] - theta[i]
        reached = evaluate(trial, readings, noises, trial_gradient, information)
        if not reached > loglik:
            damping = max(8 * damping, 0.02)
            continue
        damping = max(damping / 8, _LEAST_DAMPING)
        expected_bend = found_bend = 0.0
        for i in range(SIZE):
            expected[i], found[i] = 0.0, gradient[i] - trial_gradient[i]
            for j in range(SIZE):
                expected[i] += curvature[i, j] * step[j]
            expected_bend += expected[i] * step[i]
            found_bend += found[i] * step[i]
        use_bfgs = reached - loglik < 0.1 and found_bend > 0.05 * expected_bend
        for i in range(SIZE):
            theta[i], gradient[i] = trial[i], trial_gradient[i]
            for j in range(SIZE):
                if use_bfgs:
                    curvature[i, j] += found[i] * found[j] / found_bend
                    curvature[i, j] -= expected[i] * expected[j] / expected_bend
                else:
                    curvature[i, j] = information[i, j]
        loglik = reached
    return loglik, False


@kernel
def _propose(
    theta: Floats,
    limits: Floats,
    gradient: Floats,
    curvature: Floats,
    damping: float,
    step: Floats,
    work: Floats,
) -> float:
    """Fill in a damped Newton step, and return the gain that it promises."""
    for i in range(SIZE):
        step[i] = gradient[i]
        for j in range(SIZE):
            work[i, j] = curvature[i, j]
        work[i, i] += damping * curvature[i, i] + 1e-12
        pinned = theta[i] <= limits[0, i] if gradient[i] < 0 else theta[i] >= limits[1, i]
        if pinned:
            work[i, i] = math.inf
    # Gauss-Jordan elimination; the matrix is positive definite, so it needs no pivoting.
    for i in range(SIZE):
        for row in range(SIZE):
            if row != i:
                multiple = work[row, i] / work[i, i]
                step[row] -= multiple * step[i]
                for j in range(i + 1, SIZE):
                    work[row, j] -= multiple * work[i, j]
    promised = 0.0
    for i in range(SIZE):
        step[i] /= work[i, i]
        promised += 0.5 * step[i] * gradient[i]
    return promised
