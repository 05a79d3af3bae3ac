"""Finding the highest maximum: from several starts, and from every model nested inside."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping

from estimators.fitting.optimise.constraints import UPPER
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood import UNCONDITIONAL
from estimators.models.garch.local_search import LocalMaximum, best_converged, highest, maximise
from estimators.models.garch.parameters import Structure
from estimators.models.garch.recursion import ALPHA, MU
from estimators.models.garch.restrictions import Restriction
from estimators.models.garch.sample import Sample

# The unconditional variance needs a persistence below 1.
_MOST_STATIONARY = 1 - 1e-7
# A peak of this separation is taken as the only one.
_UNRIVALLED = 4.0


class Search:
    """The maxima of models on one sample, each found once. Threads may share it."""

    def __init__(self, sample: Sample, fix: Mapping[str, float]) -> None:
        self.sample, self.fix = sample, fix
        self._peaks: dict[Structure, LocalMaximum] = {}
        self._locks: dict[Structure, threading.Lock] = {}

    def __getstate__(self) -> dict[str, object]:
        """Without its locks, so that a result can be copied or sent to another process."""
        return vars(self) | {"_locks": {}}

    def peak(self, structure: Structure) -> LocalMaximum:
        with self._locks.setdefault(structure, threading.Lock()):
            if structure not in self._peaks:
                self._peaks[structure] = self._find(structure)
            return self._peaks[structure]

    def restricted(self, structure: Structure, name: str, value: float) -> LocalMaximum:
        """The maximum with one more parameter fixed."""
        starts = [self.peak(structure).theta, *self._starts(structure)]
        known = (inner for inner in structure.nested if inner in self._peaks)
        starts += [structure.widen(inner, self._peaks[inner].theta) for inner in known]
        return highest(map(self._climber(structure, {**self.fix, name: value}), starts))

    def limits(self, structure: Structure) -> Floats:
        return Restriction(structure, self.fix, self.sample.scale, self._bounds(structure)).limits

    def _find(self, structure: Structure) -> LocalMaximum:
        climb_from = self._climber(structure, self.fix)
        starts = iter(self._starts(structure))
        first = climb_from(next(starts))
        clear = first.separation > _UNRIVALLED
        if clear and structure.lags == 1:
            return first
        peaks = [first]
        if structure.lags == 1 or not clear:
            peaks += map(climb_from, starts)
        floor = -math.inf
        for inner in filter(self._reachable, structure.nested):
            nested = self.peak(inner)
            peaks.append(climb_from(structure.widen(inner, nested.theta)))
            floor = max(floor, nested.loglik)
        if self.fix:
            return highest(peaks)
        return best_converged(structure, self.sample.returns, self.sample.rule, peaks, floor)

    def _reachable(self, inner: Structure) -> bool:
        """Whether a nested model can be had with the fixed values and the presample rule."""
        if not self.fix.keys() <= inner.places.keys():
            return False
        if inner.family != "igarch":
            return True
        lags = {name for name, place in inner.places.items() if place >= ALPHA}
        room = 1 - sum(self.fix.get(name, 0.0) for name in lags)
        return self.sample.rule != UNCONDITIONAL and room > 0 and not self.fix.keys() >= lags

    def _starts(self, structure: Structure) -> Iterable[Floats]:
        for start in structure.starts:
            if structure.mean == "constant":
                start = start.copy()
                start[MU] = self.sample.average
            yield start

    def _climber(
        self, structure: Structure, fix: Mapping[str, float]
    ) -> Callable[[Floats], LocalMaximum]:
        returns, scale, _, rule = self.sample
        limits = self._bounds(structure)
        if not fix:
            return lambda start: maximise(structure, limits, returns, start, rule)
        held = Restriction(structure, fix, scale, limits)
        return lambda start: maximise(structure, held.limits, returns, held.obeyed(start), rule)

    def _bounds(self, structure: Structure) -> Floats:
        if self.sample.rule != UNCONDITIONAL:
            return structure.limits
        limits = structure.limits.copy()
        limits[-1, UPPER] = _MOST_STATIONARY
        return limits
