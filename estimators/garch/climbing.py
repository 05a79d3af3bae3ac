"""Climbing to a maximum, and judging whether a higher one could stand elsewhere."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from estimators.garch import first_order, likelihood
from estimators.garch.recursion import MU
from estimators.garch.structure import DISTRIBUTIONS, Structure
from estimators.observation import Floats
from estimators.optimise.limits import LOWER, UPPER

# Rival maxima come from weak clustering or from outliers. So a maximum is taken as the only one
# where it beats a constant variance by this much, and by this many times its largest z².
_CLEAR_GAIN = 50.0
_CLEAR_OF_OUTLIERS = 3.0
_TIE = 1e-7

# The mean-square rule, for returns of mean zero that were divided by their root mean square.
UNIT = 1.0


class Peak(NamedTuple):
    theta: Floats
    loglik: float
    converged: bool
    clear: bool = False


def climb(
    structure: Structure, limits: Floats, returns: Floats, start: Floats, rule: float
) -> Peak:
    """Go uphill from ``start``. ``rule`` is the presample rule."""
    theta = start.copy()
    if structure.usual and rule == UNIT:
        loglik, converged, gain, largest = first_order.climb(structure.form, limits, returns, theta)
    else:
        kind = (structure.form, DISTRIBUTIONS[structure.dist], rule)
        loglik, converged, gain, largest = likelihood.climb(kind, limits, returns, theta)
        if not converged and limits[MU, LOWER] < limits[MU, UPPER]:
            # With |e| in it, the likelihood has a corner wherever the mean equals a return.
            held = limits.copy()
            held[MU, LOWER] = held[MU, UPPER] = theta[MU]
            loglik, converged, gain, largest = likelihood.climb(kind, held, returns, theta)
    clear = converged and gain > _CLEAR_GAIN and gain > _CLEAR_OF_OUTLIERS * largest
    return Peak(theta, -math.inf if math.isnan(loglik) else loglik, converged, clear)


def highest(peaks: Iterable[Peak]) -> Peak:
    """The highest peak; of equals, the first that converged."""
    found = list(peaks)
    top = max(peak.loglik for peak in found)
    return max((peak for peak in found if peak.loglik >= top - _TIE), key=lambda p: p.converged)
