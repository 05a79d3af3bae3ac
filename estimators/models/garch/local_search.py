"""Finding a local maximum, and judging whether a higher one could stand elsewhere."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from estimators.fitting.optimise.constraints import LOWER, UPPER
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood.recursion import MU
from estimators.models.garch.likelihood.scoring import SearchResult

# Given limits and a point within them, it moves the point to the nearest maximum.
Searcher: TypeAlias = Callable[[Floats, Floats], SearchResult]

# Rival maxima come from weak clustering or from outliers. So a maximum's separation is its gain
# over a constant variance, in units of its largest z² or of this, whichever is more.
_SEPARATION_UNIT = 25.0
_TIE = 1e-7


class LocalMaximum(NamedTuple):
    theta: Floats
    loglik: float
    converged: bool
    separation: float = 0.0  # the higher, the less likely a rival
    next_variance: float = math.nan
    higher_unconverged: bool = False  # a search went higher, but did not converge


def maximise(search: Searcher, limits: Floats, start: Floats) -> LocalMaximum:
    theta = start.copy()
    found = search(limits, theta)
    if not found.converged and limits[MU, LOWER] < limits[MU, UPPER]:
        # With |e| in it, the likelihood has a corner wherever the mean equals a return.
        held = limits.copy()
        held[MU, LOWER] = held[MU, UPPER] = theta[MU]
        found = search(held, theta)
    loglik = -math.inf if math.isnan(found.loglik) else found.loglik
    separation = found.gain / max(found.largest_z2, _SEPARATION_UNIT) if found.converged else 0.0
    return LocalMaximum(theta, loglik, found.converged, separation, found.next_variance)


def highest(maxima: Iterable[LocalMaximum]) -> LocalMaximum:
    """The highest; of equals, the first that converged."""
    found = list(maxima)
    top = max(each.loglik for each in found)
    return max((each for each in found if each.loglik >= top - _TIE), key=lambda m: m.converged)


def best_converged(top: LocalMaximum, maxima: Iterable[LocalMaximum], floor: float) -> LocalMaximum:
    """The highest that converged at ``floor`` or above; failing that, ``top``."""
    converged = [each for each in maxima if each.converged and each.loglik >= floor - _TIE]
    if not converged:
        return top
    best = highest(converged)
    return best._replace(higher_unconverged=best.loglik < top.loglik)
