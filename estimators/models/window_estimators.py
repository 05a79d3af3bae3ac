"""Range and realised estimators: moving averages of what each bar says of its own variance."""

import math
from functools import partial
from typing import ClassVar

import numpy as np

from estimators.base.model import Model
from estimators.base.observation import VARIANCE_FLOOR
from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.kernels.bind import Step
from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats, Rows

_PARKINSON, _GARMAN_KLASS, _ROGERS_SATCHELL, _YANG_ZHANG, _REALISED = range(5)
# What is kept of a bar: its own variance, and its return's parts before and after the open.
_OWN, _OVERNIGHT, _DAY = range(3)
_DEFAULT_WINDOW, _LONGEST_WINDOW = 22, 10_000


class _WindowEstimator(Model):
    """Averages over the last n bars, n being the spec's order.

    A bar without a range (for ``realised``, without ticks) counts with its squared return,
    so the estimate falls back to close-to-close where it must.
    """

    STATE = ("count", "bars")
    FORMULA: ClassVar[int]

    def __init__(self, spec: Spec) -> None:
        spec.expect(orders=1)
        window = spec.orders[0] if spec.orders else _DEFAULT_WINDOW
        shortest = 2 if self.FORMULA == _YANG_ZHANG else 1
        if not shortest <= window <= _LONGEST_WINDOW:
            raise ModelError(
                f"{spec.name} needs a window of {shortest} to {_LONGEST_WINDOW} bars, not {window}"
            )
        self.count = 0
        self.bars = np.zeros((window, 3))

    def bind(self, rows: Rows, out: Floats) -> Step:
        return partial(self._take_in, rows, out)

    def _take_in(self, rows: Rows, out: Floats) -> None:
        self.count = _run(self.bars, self.count, self.FORMULA, rows, out)

    def forecast(self, horizon: int) -> float:
        return _estimate(self.bars, self.count, self.FORMULA)


class Parkinson(_WindowEstimator):
    """(H − L)² / (4 ln 2), in log prices (Parkinson, 1980). It misses the move between bars.

    >>> from estimators import Bar, online
    >>> model = online("parkinson(5)")
    >>> for _ in range(6):
    ...     sigma = model.update(Bar(close=100, open=100, high=102, low=98))
    >>> round(sigma, 4)
    0.024
    """

    FORMULA = _PARKINSON


class GarmanKlass(_WindowEstimator):
    """(H − L)²/2 − (2 ln 2 − 1)(C − O)² (Garman and Klass, 1980).

    >>> from estimators import Bar, online
    >>> model = online("garman-klass(5)")
    >>> for _ in range(6):
    ...     sigma = model.update(Bar(close=100, open=100, high=102, low=98))
    >>> round(sigma, 4)
    0.0283
    """

    FORMULA = _GARMAN_KLASS


class RogersSatchell(_WindowEstimator):
    """(H − O)(H − C) + (L − O)(L − C), unbiased under drift (Rogers and Satchell, 1991).

    >>> from estimators import Bar, online
    >>> model = online("rogers-satchell(5)")
    >>> for _ in range(6):
    ...     sigma = model.update(Bar(close=100, open=100, high=102, low=98))
    >>> round(sigma, 4)
    0.0283
    """

    FORMULA = _ROGERS_SATCHELL


class YangZhang(_WindowEstimator):
    """Var(overnight) + k Var(C − O) + (1 − k) Rogers-Satchell (Yang and Zhang, 2000).

    k = 0.34 / (1.34 + (n + 1)/(n − 1)). It includes the move between bars.

    >>> from estimators import Bar, online
    >>> model = online("yang-zhang(5)")
    >>> for _ in range(6):
    ...     sigma = model.update(Bar(close=100, open=100, high=102, low=98))
    >>> round(sigma, 4)
    0.0265
    """

    FORMULA = _YANG_ZHANG


class RealisedVariance(_WindowEstimator):
    """The sum of squared returns within each bar that was built from ticks.

    Without ticks, it is the mean square of the returns:

    >>> from estimators import online
    >>> model = online("realised(4)")
    >>> for close in [100, 101] * 3:
    ...     sigma = model.update(close)
    >>> round(sigma, 5)
    0.00995
    """

    FORMULA = _REALISED


@kernel
def _run(bars: Floats, count: int, formula: int, rows: Rows, out: Floats) -> int:
    for t in range(len(rows)):
        row, bar = rows[t], bars[count % len(bars)]
        close, high, low, open_ = row["ret"], row["high"], row["low"], row["open"]
        if math.isnan(open_):
            # The previous close stands in for the open, so the range must reach it.
            open_ = 0.0
            if formula != _PARKINSON and not math.isnan(high):
                high, low = max(high, 0.0), min(low, 0.0)
        if formula == _REALISED:
            own = row["realised"]
        elif formula == _PARKINSON:
            own = (high - low) ** 2 / (4 * math.log(2))
        elif formula == _GARMAN_KLASS:
            own = (high - low) ** 2 / 2 - (2 * math.log(2) - 1) * (close - open_) ** 2
        else:
            own = (high - open_) * (high - close) + (low - open_) * (low - close)
        if math.isnan(own):
            own, open_ = close**2, 0.0
        bar[_OWN], bar[_OVERNIGHT], bar[_DAY] = own, open_, close - open_
        count += 1
        out[t] = _estimate(bars, count, formula)
    return count


@kernel
def _estimate(bars: Floats, count: int, formula: int) -> float:
    """Summed afresh: a running sum would keep a shock's rounding error for ever."""
    n = len(bars)
    if count < n:
        return np.nan
    variance = float(bars[:, _OWN].mean())
    if formula == _YANG_ZHANG:
        k = 0.34 / (1.34 + (n + 1) / (n - 1))
        between_prices = bars[:, _OVERNIGHT].var() + k * bars[:, _DAY].var()
        variance = between_prices * n / (n - 1) + (1 - k) * variance
    return max(variance, VARIANCE_FLOOR)
