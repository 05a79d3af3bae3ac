"""Stretches in which the price stands still, such as a suspension or a stuck feed.

A likelihood grows without bound on them as the variance shrinks, so they would rule a refit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.compiling import lean_kernel
from estimators.observation import Rows

_SHORTEST = 20


def moving(rows: Rows) -> NDArray[np.bool_] | slice:
    """An index that leaves out each run of 20 or more bars with neither a move nor a range."""
    kept = np.empty(len(rows), np.bool_)
    return kept if _mark(rows, kept) else slice(None)


@lean_kernel
def _mark(rows: Rows, kept: NDArray[np.bool_]) -> bool:
    """Fill in ``kept``; return whether there is any standstill."""
    found, still = False, 0
    for t in range(len(rows)):
        still = still + 1 if rows[t]["ret"] == 0 and math.isnan(rows[t]["high"]) else 0
        kept[t] = still < _SHORTEST
        if still == _SHORTEST:
            found = True
            for earlier in range(t + 1 - _SHORTEST, t):
                kept[earlier] = False
    return found
