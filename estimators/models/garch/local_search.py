"""Climbing to a maximum, and judging whether a higher one could stand elsewhere."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from estimators.fitting.optimise.constraints import LOWER, UPPER
from estimators.kernels.types import Floats
from estimators.models.garch import likelihood, likelihood_fast
from estimators.models.garch.parameters import DISTRIBUTIONS, Structure
from estimators.models.garch.recursion import ALPHA, BETA, LOGARITHM, MU, PER_LAG

# Rival maxima come from weak clustering or from outliers. So a peak's separation is its gain over a
# constant variance, in units of its largest z² or of this, whichever is more.
_SEPARATION_UNIT = 25.0
_TIE = 1e-7

# The mean-square rule, for returns of mean zero that were divided by their root mean square.
UNIT = 1.0


class LocalMaximum(NamedTuple):
    theta: Floats
    loglik: float
    converged: bool
    separation: float = 0.0  # the higher, the less likely a rival
    following: float = math.nan  # the state after the last return
    higher_unconverged: bool = False  # higher ground exists, but no search converges on it


def maximise(
    structure: Structure, limits: Floats, returns: Floats, start: Floats, rule: float
) -> LocalMaximum:
    """Go uphill from ``start``. ``rule`` is the presample rule."""
    theta = start.copy()
    if structure.usual and rule == UNIT:
        summit = likelihood_fast.maximise(structure.form, limits, returns, theta)
    else:
        kind = (structure.form, DISTRIBUTIONS[structure.dist], rule)
        summit = likelihood.maximise(kind, limits, returns, theta)
        if not summit[1] and limits[MU, LOWER] < limits[MU, UPPER]:
            # With |e| in it, the likelihood has a corner wherever the mean equals a return.
            held = limits.copy()
            held[MU, LOWER] = held[MU, UPPER] = theta[MU]
            summit = likelihood.maximise(kind, held, returns, theta)
    loglik, converged, gain, largest, following = summit
    separation = gain / max(largest, _SEPARATION_UNIT) if converged else 0.0
    return LocalMaximum(
        theta, -math.inf if math.isnan(loglik) else loglik, converged, separation, following
    )


def highest(peaks: Iterable[LocalMaximum]) -> LocalMaximum:
    """The highest peak; of equals, the first that converged."""
    found = list(peaks)
    top = max(peak.loglik for peak in found)
    return max((peak for peak in found if peak.loglik >= top - _TIE), key=lambda p: p.converged)


def best_converged(
    structure: Structure, returns: Floats, rule: float, peaks: list[LocalMaximum], floor: float
) -> LocalMaximum:
    """``highest``, but EGARCH settles for a converged peak that is no lower than ``floor``.

    Where EGARCH is not invertible, its likelihood is jagged and rises without a maximum. A search
    that keeps the betas positive, and a lone alpha too, mostly stays clear of that.
    """
    top = highest(peaks)
    if top.converged or structure.form != LOGARITHM:
        return top
    limits = structure.limits.copy()
    limits[BETA : structure.size : PER_LAG, LOWER] = 0
    if structure.shocks == 1:
        limits[ALPHA, LOWER] = 0
    tame = [maximise(structure, limits, returns, start, rule) for start in structure.starts[:3]]
    steady = [peak for peak in peaks + tame if peak.converged and peak.loglik >= floor - _TIE]
    if not steady:
        return top
    best = highest(steady)
    return best._replace(higher_unconverged=best.loglik < top.loglik)
