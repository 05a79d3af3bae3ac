"""Changes of volatility regime."""

import math

import numpy as np

from estimators.compiling import kernel
from estimators.observation import VARIANCE_FLOOR, Floats, Rows
from estimators.stateful import Stateful

_SPAN = 256
_SPLITS = (5, 7, 10, 14, 20, 28, 40)


class RegimeDetector(Stateful):
    """LAVE's test of the recent bars against the rest of the homogeneous interval."""

    STATE = ("counts", "roots")

    def __init__(self) -> None:
        self.counts = np.zeros(2, np.int64)
        self.roots = np.zeros(_SPAN)

    def run(self, rows: Rows, out: Floats) -> int:
        """Write a line to ``out`` for each change: row, bars since start, both variances."""
        return _run(self.counts, self.roots, rows, out)


@kernel
def _run(counts: Floats, roots: Floats, rows: Rows, out: Floats) -> int:
    found = 0
    for t in range(len(rows)):
        roots[int(counts[0]) % _SPAN] = math.sqrt(abs(rows[t]["ret"]))
        counts[0] += 1
        counts[1] = min(counts[1] + 1, _SPAN)
        for recent in _SPLITS:
            rest = counts[1] - recent
            if rest < 30:
                break
            new = old = 0.0
            for age in range(int(counts[1])):
                root = roots[int(counts[0] - 1 - age) % _SPAN]
                new += root / recent if age < recent else 0.0
                old += root / rest if age >= recent else 0.0
            if abs(new - old) > 2 * old * math.sqrt(1 / recent + 1 / rest) > 0:
                out[found, 0], out[found, 1] = t, recent - 1
                out[found, 2] = max((old / 0.822179) ** 4, VARIANCE_FLOOR)
                out[found, 3] = max((new / 0.822179) ** 4, VARIANCE_FLOOR)
                found += 1
                counts[1] = 0
                break
    return found
