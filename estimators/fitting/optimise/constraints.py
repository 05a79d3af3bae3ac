"""Linear limits on parameters, and the best step within them.

A row of ``limits`` is (lower, upper, a₁ … aₖ) and keeps a·x between its bounds; equal bounds hold
it fixed. The first k rows bound each parameter alone.
"""

import numpy as np
from numpy.typing import NDArray

from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats

LOWER, UPPER, COEFFICIENTS = range(3)
_FREE, _AT_LOWER, _AT_UPPER, _PINNED = 0.0, -1.0, 1.0, 2.0


def box_limits(lower: Floats, upper: Floats) -> Floats:
    """Limits that bound each parameter alone. Stack further rows below them."""
    return np.column_stack([lower, upper, np.eye(len(lower))])


def touched(limits: Floats, point: Floats) -> NDArray[np.bool_]:
    """For each row, whether ``point`` lies on one of its bounds."""
    values = limits[:, COEFFICIENTS:] @ point
    return np.asarray(np.minimum(values - limits[:, LOWER], limits[:, UPPER] - values) < 1e-9)


@kernel
def bounded_step(
    curvature: Floats, gradient: Floats, limits: Floats, point: Floats, step: Floats
) -> float:
    """Maximise the quadratic model within the limits, by active sets. Returns gradient·step."""
    size, count = len(point), len(limits)
    system = np.zeros((size + count, size + count + 1))
    work = np.zeros((3, count))
    held, value, rate = work[0], work[1], work[2]
    for row in range(count):
        held[row] = _PINNED if limits[row, LOWER] == limits[row, UPPER] else _FREE
        for i in range(size):
            value[row] += limits[row, COEFFICIENTS + i] * point[i]
    for i in range(size):
        step[i] = 0.0
        # The ridge picks one step where the data cannot tell parameters apart.
        curvature[i, i] += 1e-11 * curvature[i, i] + 1e-9
    for _ in range(4 * count):
        last = _solve_held(curvature, gradient, limits, held, step, system)
        fraction, changed, side = 1.0, -1, _FREE
        for row in range(count):
            rate[row] = 0.0
            for i in range(size):
                rate[row] += limits[row, COEFFICIENTS + i] * system[i, last]
            if held[row] == _FREE and abs(rate[row]) > 1e-13:
                room = (limits[row, UPPER if rate[row] > 0 else LOWER] - value[row]) / rate[row]
                if room < fraction:
                    fraction, changed = max(room, 0.0), row
                    side = _AT_UPPER if rate[row] > 0 else _AT_LOWER
        for i in range(size):
            step[i] += fraction * system[i, last]
        strongest, equation = 0.0, size
        for row in range(count):
            value[row] += fraction * rate[row]
            if held[row] != _FREE:
                inward = -held[row] * system[equation, last]
                if side == _FREE and held[row] != _PINNED and inward > strongest:
                    strongest, changed = inward, row
                equation += 1
        if changed < 0:
            break
        held[changed] = side
    slope = 0.0
    for i in range(size):
        slope += gradient[i] * step[i]
    return slope


@kernel
def _solve_held(
    curvature: Floats, gradient: Floats, limits: Floats, held: Floats, step: Floats, system: Floats
) -> int:
    """The best change of ``step`` that moves no held row, then each held row's multiplier.

    They are left in the column of ``system`` whose index is returned.
    """
    size = last = len(gradient)
    for row in range(len(limits)):
        if held[row] != _FREE:
            for i in range(size):
                system[last, i] = system[i, last] = limits[row, COEFFICIENTS + i]
            last += 1
    for i in range(last):
        system[i, last] = gradient[i] if i < size else 0.0
        for j in range(last):
            if i < size and j < size:
                system[i, j] = curvature[i, j]
                system[i, last] -= curvature[i, j] * step[j]
            elif i >= size and j >= size:
                system[i, j] = 0.0
    _eliminate(system, last)
    return last


@kernel
def _eliminate(system: Floats, size: int) -> None:
    """Gauss-Jordan elimination with row pivoting; column ``size`` becomes the solution."""
    for column in range(size):
        pivot = column
        for i in range(column + 1, size):
            if abs(system[i, column]) > abs(system[pivot, column]):
                pivot = i
        inverse = 1 / system[pivot, column]
        for j in range(column, size + 1):
            scaled = system[pivot, j] * inverse
            system[pivot, j] = system[column, j]
            system[column, j] = scaled
        for i in range(size):
            factor = system[i, column]
            if i != column and factor != 0:
                for j in range(column, size + 1):
                    system[i, j] -= factor * system[column, j]
