"""Stretches in which the price stands still, such as a suspension or a stuck feed.

A likelihood grows without bound on them as the variance shrinks, so they would rule a refit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Rows

_SHORTEST = 20


def moving(rows: Rows) -> NDArray[np.bool_] | slice:
    """An index that leaves out each run of 20 or more bars with neither a move nor a range."""
    if not _has_standstill(rows):
        return slice(None)
    still = (rows["ret"] == 0) & np.isnan(rows["high"])
    # The bars of one run have the same count of moving bars before them.
    runs = np.cumsum(~still)
    return np.asarray(~still | (np.bincount(runs, still)[runs] < _SHORTEST))


@no_alloc_kernel
def _has_standstill(rows: Rows) -> bool:
    """Searches back from the end of each possible run, so it reads few bars of a lively market."""
    end = at = _SHORTEST - 1
    while end < len(rows):
        if rows[at]["ret"] != 0 or not math.isnan(rows[at]["high"]):
            end = at = at + _SHORTEST
        elif end - at == _SHORTEST - 1:
            return True
        else:
            at -= 1
    return False
