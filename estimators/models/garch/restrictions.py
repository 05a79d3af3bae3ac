"""Holding parameters at given values."""

import math
from collections.abc import Mapping

import numpy as np

from estimators.errors import ModelError
from estimators.fitting.optimise.constraints import COEFFICIENTS, LOWER, UPPER
from estimators.kernels.types import Floats
from estimators.models.garch.parameters import Structure
from estimators.models.garch.recursion import (
    ALPHA,
    GAMMA,
    LOGARITHM,
    MU,
    OMEGA,
    PER_LAG,
    SHAPE,
    VARIANCE,
)

_ROUNDING = 1e-4  # by which the printed coefficients of an IGARCH may miss a sum of 1
_NOISE = 1e-8  # by which another optimiser may overstep a limit that it ends on


def check(structure: Structure, fix: Mapping[str, float]) -> None:
    """Refuse values that define no model."""
    positive = structure.form != LOGARITHM
    for name, value in fix.items():
        if name not in structure.places:
            hint = {"mu": "; mu needs a constant mean", "nu": "; nu needs t or ged errors"}
            raise ModelError(
                f"cannot fix {name}: {structure.label} has {', '.join(structure.places)}"
                + hint.get(name, "")
            )
        if name == "nu":
            lowest, highest = (2, math.inf) if structure.dist == "t" else (0.1, 100)
            if not lowest < value < highest:
                raise ModelError(f"nu must lie between {lowest} and {highest}, not at {value:g}")
        elif positive and name == "omega" and value <= 0:
            raise ModelError(f"omega must be positive, not {value:g}")
        elif positive and name.startswith(("alpha", "beta")) and value < -_NOISE:
            raise ModelError(f"{name} cannot be negative, as {value:g} is")
        elif positive and name.startswith("gamma"):
            alpha = name.replace("gamma", "alpha")
            if value + fix.get(alpha, math.inf) < -_NOISE:
                raise ModelError(f"{alpha} + {name} cannot be negative")
    if structure.family == "igarch":
        lags = [name for name in structure.places if name.startswith(("alpha", "beta"))]
        total = sum(fix.get(name, 0.0) for name in lags)
        if total > 1 + _ROUNDING or (total < 1 - _ROUNDING and fix.keys() >= set(lags)):
            raise ModelError(f"igarch's alphas and betas must sum to 1, not {total:g}")


class Restriction:
    """A structure's limits with some parameters fixed, and the way to obey them."""

    def __init__(
        self, structure: Structure, fix: Mapping[str, float], scale: float, limits: Floats
    ) -> None:
        self._structure = structure
        self._weights = structure.weights
        units = {MU: scale, OMEGA: scale**2 if structure.form == VARIANCE else scale}
        limits = limits.copy()
        self._omega_row: Floats | None = None
        for name, value in fix.items():
            place = structure.places[name]
            if place == OMEGA and structure.form == LOGARITHM:
                # EGARCH's ω depends on the scale through the betas: fixing it ties them together.
                tie = -2 * math.log(scale) * self._weights
                tie[OMEGA] = 1
                self._omega_row = np.array([*[value - 2 * math.log(scale)] * 2, *tie])
            else:
                inner = 1 / value if place == SHAPE and structure.dist == "t" else value
                limits[place, [LOWER, UPPER]] = inner / units.get(place, 1.0)
        self._box = box = limits[: structure.size]
        self._free = box[:, LOWER] < box[:, UPPER]
        self._least = self._signs_obeyed(np.full(structure.size, -1e3))
        if structure.form != LOGARITHM and self._weights @ self._least >= limits[-1, UPPER]:
            # The fixed values alone are not stationary, so that limit cannot be kept.
            limits[-1, UPPER] = np.inf
            if structure.family == "igarch":
                limits[-1, [LOWER, UPPER]] = self._weights @ self._least
        self._persistence = limits[-1, [LOWER, UPPER]]
        movable = np.abs(limits[:, COEFFICIENTS:]) @ self._free > 0
        movable[: structure.size] = True
        rows = [] if self._omega_row is None else [self._omega_row]
        self.limits = np.vstack([limits[movable], *rows])

    def obeyed(self, start: Floats) -> Floats:
        """A point near ``start`` that keeps every limit."""
        theta = self._signs_obeyed(start)
        level = self._weights @ theta
        wanted = np.clip(level, *self._persistence)
        movable = self._free * (self._weights > 0)
        if level > wanted and self._structure.form != LOGARITHM:
            floor = self._weights @ self._least
            share = (wanted - floor) / (level - floor) if level > floor else 0.0
            theta[ALPHA:] = (self._least + share * (theta - self._least))[ALPHA:]
        elif movable.any():
            theta += movable * (wanted - level) / (movable @ self._weights)
        if self._omega_row is not None:
            theta[OMEGA] += self._omega_row[LOWER] - self._omega_row[COEFFICIENTS:] @ theta
        return theta

    def _signs_obeyed(self, start: Floats) -> Floats:
        theta: Floats = np.clip(start, self._box[:, LOWER], self._box[:, UPPER])
        if self._structure.form != LOGARITHM:
            for at in range(0, self._structure.size - ALPHA, PER_LAG):
                lacking = max(-theta[ALPHA + at] - theta[GAMMA + at], 0.0)
                theta[(GAMMA if self._free[GAMMA + at] else ALPHA) + at] += lacking
        return theta
