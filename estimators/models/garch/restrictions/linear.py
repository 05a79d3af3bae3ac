"""Fixed values for the families in which each is a linear limit."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from estimators.fitting.optimise.constraints import COEFFICIENTS, LOWER, UPPER
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood.recursion import ALPHA, GAMMA, OMEGA, PER_LAG
from estimators.models.garch.local_search import LocalMaximum, maximise
from estimators.models.garch.parameters import Structure
from estimators.models.garch.sample import Linearised, Sample


class LinearRestriction:
    """A structure's limits with some parameters fixed, and the way to obey them."""

    def __init__(
        self, structure: Structure, fix: Mapping[str, float], sample: Sample, limits: Floats
    ) -> None:
        self._structure, self._sample = structure, sample
        self._weights = structure.weights
        self._positive = structure.bounds[OMEGA][LOWER] > 0  # all but EGARCH
        units = structure.rescaled(np.ones(structure.size), sample.scale)
        limits = limits.copy()
        self._omega_row: Floats | None = None
        for name, value in fix.items():
            place = structure.places[name]
            if place == OMEGA and not self._positive:
                # EGARCH's ω depends on the scale through the betas: fixing it ties them together.
                tie = -2 * math.log(sample.scale) * self._weights
                tie[OMEGA] = 1
                self._omega_row = np.array([*[value - 2 * math.log(sample.scale)] * 2, *tie])
            else:
                inner = 1 / value if structure.inverted(place) else value
                limits[place, [LOWER, UPPER]] = inner / units[place]
        self._box = box = limits[: structure.size]
        self._free = box[:, LOWER] < box[:, UPPER]
        self._least = self._signs_obeyed(np.full(structure.size, -1e3))
        if self._positive and self._weights @ self._least >= limits[-1, UPPER]:
            # The fixed values alone are not stationary, so that limit cannot be kept.
            limits[-1, UPPER] = np.inf
            if structure.family == "igarch":
                limits[-1, [LOWER, UPPER]] = self._weights @ self._least
        self._persistence = limits[-1, [LOWER, UPPER]]
        movable = np.abs(limits[:, COEFFICIENTS:]) @ self._free > 0
        movable[: structure.size] = True
        rows = [] if self._omega_row is None else [self._omega_row]
        self._limits = np.vstack([limits[movable], *rows])

    def maximise(self, start: Floats) -> LocalMaximum:
        search = partial(self._structure.search, self._sample.rule, self._sample.returns)
        return maximise(search, self._limits, self._obeyed(start))

    def around(self, theta: Floats) -> Linearised:
        return Linearised(
            theta, self._limits.copy(), lambda at: self._sample.scored(self._structure, at)[2]
        )

    def _obeyed(self, start: Floats) -> Floats:
        """A point near ``start`` that keeps every limit."""
        theta = self._signs_obeyed(start)
        level = self._weights @ theta
        wanted = np.clip(level, *self._persistence)
        movable = self._free * (self._weights > 0)
        if level > wanted and self._positive:
            floor, lags = self._weights @ self._least, slice(ALPHA, self._structure.own)
            share = (wanted - floor) / (level - floor) if level > floor else 0.0
            theta[lags] = (self._least + share * (theta - self._least))[lags]
        elif movable.any():
            theta += movable * (wanted - level) / (movable @ self._weights)
        if self._omega_row is not None:
            theta[OMEGA] += self._omega_row[LOWER] - self._omega_row[COEFFICIENTS:] @ theta
        return theta

    def _signs_obeyed(self, start: Floats) -> Floats:
        theta: Floats = np.clip(start, self._box[:, LOWER], self._box[:, UPPER])
        if self._positive:
            for at in range(0, self._structure.own - ALPHA, PER_LAG):
                lacking = max(-theta[ALPHA + at] - theta[GAMMA + at], 0.0)
                theta[(GAMMA if self._free[GAMMA + at] else ALPHA) + at] += lacking
        return theta
