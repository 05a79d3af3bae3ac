"""Finding the highest maximum: from several starts, and from every model nested inside."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from estimators.fitting.optimise.constraints import LOWER, UPPER
from estimators.kernels.types import Floats
from estimators.models.garch.families.curved import CurvedStructure
from estimators.models.garch.likelihood.recursion import ALPHA, BETA, MU
from estimators.models.garch.likelihood.scoring import UNCONDITIONAL
from estimators.models.garch.local_search import LocalMaximum, best_converged, highest, maximise
from estimators.models.garch.parameters import Structure
from estimators.models.garch.restrictions.curved import CurvedRestriction
from estimators.models.garch.restrictions.linear import LinearRestriction
from estimators.models.garch.sample import Sample

# The unconditional variance needs a persistence below 1.
_MOST_STATIONARY = 1 - 1e-7
# A maximum of this separation is taken as the only one.
UNRIVALLED = 4.0
_NOT_OF_THE_RECURSION = {"mu", "nu", "skew"}


class Search:
    """The maxima of models on one sample, each found once. Threads may share it."""

    def __init__(self, sample: Sample, fix: Mapping[str, float]) -> None:
        self.sample, self.fix = sample, fix
        self._maxima: dict[Structure, LocalMaximum] = {}
        self._locks: dict[Structure, threading.Lock] = {}

    def __getstate__(self) -> dict[str, object]:
        """Without its locks, so that a result can be copied or sent to another process."""
        return vars(self) | {"_locks": {}}

    def maximum(self, structure: Structure) -> LocalMaximum:
        with self._locks.setdefault(structure, threading.Lock()):
            if structure not in self._maxima:
                self._maxima[structure] = self._find(structure)
            return self._maxima[structure]

    def restricted(self, structure: Structure, fix: Mapping[str, float]) -> LocalMaximum:
        """The maximum with more parameters fixed."""
        starts = [self.maximum(structure).theta, *self._starts(structure)]
        known = (inner for inner in structure.nested if inner in self._maxima)
        starts += [structure.widen(inner, self._maxima[inner].theta) for inner in known]
        return highest(map(self._maximiser(structure, {**self.fix, **fix}), starts))

    def restriction(
        self, structure: Structure, fix: Mapping[str, float]
    ) -> LinearRestriction | CurvedRestriction:
        if isinstance(structure, CurvedStructure):
            return CurvedRestriction(structure, fix, self.sample)
        return LinearRestriction(structure, fix, self.sample, self._limits(structure))

    def _find(self, structure: Structure) -> LocalMaximum:
        maximum_from = self._maximiser(structure, self.fix)
        starts = iter(self._starts(structure))
        first = maximum_from(next(starts))
        clear = first.separation > UNRIVALLED
        if clear and structure.unimodal:
            return first
        maxima = [first]
        if structure.lags == 1 or not clear:
            maxima += map(maximum_from, starts)
        if (
            self.fix
            and isinstance(structure, CurvedStructure)
            and structure.free_parameters(self.fix)
        ):
            # Fixed values shut out the other families inside it, so the free fit stands in.
            maxima.append(maximum_from(Search(self.sample, {}).maximum(structure).theta))
        floor = -math.inf
        for inner in structure.nested:
            if self._reachable(structure, inner):
                nested = self.maximum(inner)
                maxima.append(maximum_from(structure.widen(inner, nested.theta)))
                floor = max(floor, nested.loglik)
        if structure.memories > 1 and structure.bounds[BETA][LOWER] == 0:
            maxima.append(maximum_from(self._on_last_lag(structure, highest(maxima).theta)))
        top = highest(maxima)
        narrower = None if top.converged or self.fix else structure.fallback_limits()
        if narrower is None:
            return top
        search = partial(structure.search, self.sample.rule, self.sample.returns)
        maxima += [maximise(search, narrower, start) for start in structure.starts[:3]]
        return best_converged(top, maxima, floor)

    def _on_last_lag(self, structure: Structure, theta: Floats) -> Floats:
        """The best point with all of Σβ on the last lag, near which a rival maximum often stands.

        Those on the earlier lags are found by the models nested inside.
        """
        start = theta.copy()
        betas = start[structure.betas]
        total, betas[:] = betas.sum(), 0.0
        betas[structure.memories - 1] = total
        earlier = {f"beta{lag}": 0.0 for lag in range(1, structure.memories)}
        if self.fix.keys() - _NOT_OF_THE_RECURSION:
            return start  # the fixed values might not allow it
        return self._maximiser(structure, {**self.fix, **earlier})(start).theta

    def _reachable(self, structure: Structure, inner: Structure) -> bool:
        """Whether a nested model can be had with the fixed values and the presample rule."""
        # Other kinds of recursion give the same names other meanings.
        shared = inner.places.keys() if type(inner) is type(structure) else _NOT_OF_THE_RECURSION
        if not self.fix.keys() <= shared:
            return False
        if inner.family != "igarch":
            return True
        lags = {name for name, place in inner.places.items() if ALPHA <= place < inner.own}
        room = 1 - sum(self.fix.get(name, 0.0) for name in lags)
        return self.sample.rule != UNCONDITIONAL and room > 0 and not self.fix.keys() >= lags

    def _starts(self, structure: Structure) -> Iterable[Floats]:
        for start in structure.starts:
            if structure.mean == "constant":
                start = start.copy()
                start[MU] = self.sample.average
            yield start

    def _maximiser(
        self, structure: Structure, fix: Mapping[str, float]
    ) -> Callable[[Floats], LocalMaximum]:
        if fix:
            return self.restriction(structure, fix).maximise
        search = partial(structure.search, self.sample.rule, self.sample.returns)
        return partial(maximise, search, self._limits(structure))

    def _limits(self, structure: Structure) -> Floats:
        if self.sample.rule != UNCONDITIONAL:
            return structure.limits
        limits = structure.limits.copy()
        limits[-1, UPPER] = _MOST_STATIONARY
        return limits
