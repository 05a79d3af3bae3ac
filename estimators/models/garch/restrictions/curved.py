"""Fixed values for the families that are searched in coordinates of their own.

The search then moves a point that holds the fixed coefficients as published. Limits that are linear
in ``theta`` are curved there, so each step follows their tangents and is then brought back within.
"""

import math
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from estimators.fitting.optimise.constraints import (
    COEFFICIENTS,
    LOWER,
    UPPER,
    bounded_step,
    box_limits,
)
from estimators.fitting.optimise.fisher_scoring import (
    CONVERGED,
    LOGLIK,
    NUMBERS,
    SEARCHING,
    propose,
)
from estimators.kernels.types import Floats
from estimators.models.garch.families.curved import CurvedStructure
from estimators.models.garch.likelihood.recursion import OMEGA
from estimators.models.garch.likelihood.scoring import SearchResult, score
from estimators.models.garch.local_search import LocalMaximum, maximise
from estimators.models.garch.sample import Linearised, Sample

_SLACK = 1e-13  # by which a limit may be missed
_MOST_CORRECTIONS = 40


class CurvedRestriction:
    def __init__(
        self,
        structure: CurvedStructure,
        fix: Mapping[str, float],
        sample: Sample,
        published: Iterable[str] = (),
    ) -> None:
        """The point holds the ``published`` coefficients in the textbook's terms too."""
        self._structure, self._fix, self._sample = structure, fix, sample
        self._given = structure.given_places({*fix, *published})
        self._fixed = [structure.places[name] for name in fix]
        self._values = [
            1 / value if structure.inverted(place) else value
            for place, value in zip(self._fixed, fix.values(), strict=True)
        ]
        limits = structure.limits_given(self._given)
        self._box, self._rows = limits[: structure.size], limits[structure.size :]
        pinned = self._scaled_values(structure.starts[0])
        self._box[self._fixed, LOWER] = self._box[self._fixed, UPPER] = pinned
        self._free = np.flatnonzero(self._box[:, LOWER] < self._box[:, UPPER]).tolist()
        self._rows = self._keepable(self._rows)

    def maximise(self, start: Floats) -> LocalMaximum:
        point = self._point_of(start)
        if not self._bring_within(point):
            return LocalMaximum(start, -math.inf, False)
        if not self._given:
            search = partial(self._structure.search, self._sample.rule, self._sample.returns)
            return maximise(search, np.vstack([self._box, self._tangents(point)]), point)
        found = maximise(self._search, self._box, point)
        return found._replace(theta=self._theta_of(found.theta))

    def around(self, theta: Floats) -> Linearised:
        """In the textbook's coefficients, as standard errors on a limit depend on the choice."""
        structure, sample = self._structure, self._sample
        whole = CurvedRestriction(structure, self._fix, sample, structure.places)
        point = whole._point_of(theta)
        limits = np.vstack([whole._box, whole._tangents(point)])
        for place in structure.undetermined(theta):
            limits[place, [LOWER, UPPER]] = point[place]
        return Linearised(
            point,
            limits,
            lambda at: sample.scored(structure, whole._theta_of(at))[2] @ whole._slopes(at),
        )

    def _keepable(self, rows: Floats) -> Floats:
        """The limits, less as few as the fixed values break by themselves."""
        count = len(rows)
        for kept in (rows, *(np.delete(rows, i, axis=0) for i in reversed(range(count)))):
            self._rows = kept
            if any(self._bring_within(self._point_of(start)) for start in self._structure.starts):
                return kept
        return rows[:0]

    def _scaled_values(self, point: Floats) -> Floats:
        values = point.copy()
        values[self._fixed] = self._values
        return self._structure.rescaled(values, 1 / self._sample.scale)[self._fixed]

    def _point_of(self, theta: Floats) -> Floats:
        point, given = theta.copy(), list(self._given)
        point[given] = self._structure.textbook(theta)[given]
        return np.clip(point, self._box[:, LOWER], self._box[:, UPPER])

    def _theta_of(self, point: Floats) -> Floats:
        if OMEGA in self._fixed:  # APARCH's has a unit that changes with δ
            point = point.copy()
            point[self._fixed] = self._scaled_values(point)
        return self._structure.from_given(point, self._given)

    def _slopes(self, point: Floats) -> Floats:
        """The derivatives of ``theta`` by each free coordinate."""
        slopes = np.zeros((len(point), len(point)))
        for place in self._free:
            above, below = point.copy(), point.copy()
            step = 1e-6 * (abs(point[place]) + 1e-4)
            above[place], below[place] = point[place] + step, point[place] - step
            change = self._theta_of(above) - self._theta_of(below)
            slopes[:, place] = change / (above[place] - below[place])
        return slopes

    def _tangents(self, point: Floats, slopes: Floats | None = None) -> Floats:
        """The limits on sums as they look from ``point``, if it can move them."""
        weights = self._rows[:, COEFFICIENTS:]
        tangents = weights @ (self._slopes(point) if slopes is None else slopes)
        shift = tangents @ point - weights @ self._theta_of(point)
        rows = np.column_stack([self._rows[:, :COEFFICIENTS] + shift[:, None], tangents])
        return rows[tangents.any(axis=1)]

    def _bring_within(self, point: Floats) -> bool:
        """Move ``point`` the short way into the limits. False if there is none."""
        size = len(point)
        for _ in range(_MOST_CORRECTIONS):
            excess = _excess(self._rows, self._theta_of(point))
            if np.abs(excess).max(initial=0) < _SLACK:
                return True
            # A further coordinate is the share of the excess that is left: from 1, towards 0.
            tangents = self._tangents(point)
            box = box_limits(np.append(self._box[:, LOWER], 0), np.append(self._box[:, UPPER], 1))
            limits = np.vstack([box, np.column_stack([tangents, -_excess(tangents, point)])])
            step, pull = np.zeros(size + 1), np.append(np.zeros(size), -1e3)
            bounded_step(np.eye(size + 1), pull, limits, np.append(point, 1.0), step)
            if not np.abs(step[:size]).max() > 0:
                break
            point[:] = np.clip(point + step[:size], self._box[:, LOWER], self._box[:, UPPER])
        return False

    def _search(self, box: Floats, point: Floats) -> SearchResult:
        structure, (returns, _, _, rule) = self._structure, self._sample
        work, status = structure.workspace(len(returns)), SEARCHING
        best = SearchResult(math.nan, False, 0.0, 0.0, math.nan)
        while status == SEARCHING:
            within = self._bring_within(point)
            theta, slopes = self._theta_of(point), self._slopes(point)
            following = structure.differentiate(rule, theta, returns, work)
            loglik, gain, largest = score(theta, returns, work)
            loglik = loglik if within else math.nan
            limits = np.vstack([box, self._tangents(point, slopes)])
            with np.errstate(all="ignore"):  # a trial point may overflow, and is then refused
                gradient, information = work.gradient @ slopes, slopes.T @ work.information @ slopes
            status = propose(work.search, limits, point, loglik, gradient, information)
            if loglik == work.search[NUMBERS, LOGLIK]:
                best = SearchResult(loglik, False, gain, largest, following)
        return best._replace(converged=status == CONVERGED)


def _excess(limits: Floats, point: Floats) -> Floats:
    values = limits[:, COEFFICIENTS:] @ point
    return np.asarray(values - np.clip(values, limits[:, LOWER], limits[:, UPPER]))
