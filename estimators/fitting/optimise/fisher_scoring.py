"""Compiled maximisation under linear limits: Fisher scoring, sharpened by secant updates.

The caller owns the loop, because a kernel that is handed a function cannot be cached::

    search, status = start_search(len(point)), SEARCHING
    while status == SEARCHING:
        loglik = evaluate(point, gradient, information)
        status = propose(search, limits, point, loglik, gradient, information)

``point`` then holds the best parameters, and ``search[NUMBERS, LOGLIK]`` their likelihood.
``information`` is any symmetric, positive semi-definite stand-in for minus the Hessian.
The first point must obey the limits.
"""

import math

import numpy as np

from estimators.fitting.optimise.constraints import LOWER, UPPER, bounded_step
from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats

SEARCHING, CONVERGED, STALLED = range(3)

# The rows of a search. Recent moves, each with its fall in the gradient, follow in pairs.
NUMBERS, _BEST, _GRADIENT, _STEP, _WORK, _HISTORY = range(6)
LOGLIK, PASSES, _FRACTION, _SLOPE, _MOVES = range(5)

_MEMORY = 4
_QUICK_PASSES = 8
_MAX_PASSES = 500
_ROUNDING = 1e-14
_TOLERANCE = 1e-9  # log-likelihood left to gain, which is 5e-5 standard errors from the maximum
_GOOD_ENOUGH = 1e-4  # the same, where no step gains anything


@kernel
def start_search(size: int) -> Floats:
    return np.zeros((_HISTORY + 2 * _MEMORY, max(size, _MOVES + 1)))


@kernel
def wants_information(search: Floats) -> bool:
    """False if the last step was so short that the information given before will mostly do."""
    passes = search[NUMBERS, PASSES]
    return bool(passes == 0 or passes > _QUICK_PASSES or search[NUMBERS, _SLOPE] > 1)


@kernel
def propose(
    search: Floats,
    limits: Floats,
    point: Floats,
    loglik: float,
    gradient: Floats,
    information: Floats,
) -> int:
    """Take in the likelihood at ``point`` and move it on."""
    numbers, size, status = search[NUMBERS], len(point), SEARCHING
    numbers[PASSES] += 1
    promised = numbers[_FRACTION] * numbers[_SLOPE]
    gained = loglik - numbers[LOGLIK]
    if numbers[PASSES] == 1 or gained > 1e-4 * promised:
        slot = _HISTORY + 2 * (int(numbers[_MOVES]) % _MEMORY)
        for i in range(size):
            search[slot, i] = point[i] - search[_BEST, i]
            search[slot + 1, i] = search[_GRADIENT, i] - gradient[i]
            search[_BEST, i], search[_GRADIENT, i] = point[i], gradient[i]
        numbers[_MOVES] += numbers[PASSES] > 1
        numbers[LOGLIK], numbers[_FRACTION] = loglik, 1.0
        curvature = _learned_curvature(search, information)
        numbers[_SLOPE] = bounded_step(curvature, gradient, limits, point, search[_STEP])
        if not math.isfinite(loglik + numbers[_SLOPE]):
            status = STALLED
        elif numbers[_SLOPE] < 2 * _TOLERANCE:
            status = CONVERGED
    elif promised < _TOLERANCE:
        status = CONVERGED if numbers[_SLOPE] < 2 * _GOOD_ENOUGH else STALLED
    else:
        peak = promised / (2 * (promised - gained))  # of the parabola through what is known
        numbers[_FRACTION] *= peak if peak > 0.1 else 0.1
    if status == SEARCHING and numbers[PASSES] >= _MAX_PASSES:
        status = STALLED
    for i in range(size):
        point[i] = search[_BEST, i]
        if status == SEARCHING:
            point[i] += numbers[_FRACTION] * search[_STEP, i]
            if point[i] < limits[i, LOWER] + _ROUNDING:
                point[i] = limits[i, LOWER]
            elif point[i] > limits[i, UPPER] - _ROUNDING:
                point[i] = limits[i, UPPER]
    return status


@kernel
def _learned_curvature(search: Floats, information: Floats) -> Floats:
    """BFGS updates over the last few moves, which turn linear convergence into superlinear."""
    size, moves = len(information), int(search[NUMBERS, _MOVES])
    curvature = np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            curvature[i, j] = information[i, j]
    for move in range(max(0, moves - _MEMORY), moves):
        slot = _HISTORY + 2 * (move % _MEMORY)
        expected = seen = 0.0
        for i in range(size):
            fall = 0.0
            for j in range(size):
                fall += curvature[i, j] * search[slot, j]
            search[_WORK, i] = fall
            expected += search[slot, i] * fall
            seen += search[slot, i] * search[slot + 1, i]
        # A move of many standard errors says little about the curvature here.
        if not (0 < seen < 30 and expected > 0):
            continue
        for i in range(size):
            for j in range(size):
                curvature[i, j] += search[slot + 1, i] * search[slot + 1, j] / seen
                curvature[i, j] -= search[_WORK, i] * search[_WORK, j] / expected
    return curvature
