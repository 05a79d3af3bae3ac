"""What a model sees of a bar: log prices relative to the previous close, so no price scale."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats, Rows, record_type

OBSERVATION = record_type(
    [
        ("ret", "f8"),  # ln(close / previous close)
        ("open", "f8"),  # ln(open / previous close); NaN when unknown
        ("high", "f8"),  # likewise; high and low are both NaN when the range is missing
        ("low", "f8"),
        ("ticks", "f8"),  # how many ticks built the bar; NaN for a bar taken directly
        ("realised", "f8"),  # realised variance from the previous close; NaN without ticks
        ("weekday", "f4"),  # of a daily bar, Monday being 0; NaN for any other bar
        ("days", "f4"),  # calendar days since the previous daily bar; NaN likewise
    ]
)

_BLANK = np.full(1, np.nan).astype(OBSERVATION)

# Keeps a variance positive, and its logarithm finite, when prices never move.
VARIANCE_FLOOR = 1e-30
MAX_LOG_PRICE_RATIO = math.log(3.0) - 1e-9
_ROUNDING = 1e-4


@no_alloc_kernel
def observe(row: Any, previous: float, open_: float, high: float, low: float, close: float) -> bool:
    """Fill a row's prices. Return False if a high or low was given but had to be discarded."""
    row["ret"] = math.log(close / previous)
    row["open"] = row["high"] = row["low"] = np.nan
    has_open = open_ > 0 and abs(math.log(open_ / close)) < MAX_LOG_PRICE_RATIO
    if high == low or (math.isnan(high) and math.isnan(low)):
        if has_open:
            row["open"] = math.log(open_ / previous)
        return True
    slack = _ROUNDING * close
    if not (0 < low < high and low - slack <= close <= high + slack):
        return False
    high, low = max(high, close), min(low, close)
    # A wick three times beyond both closes is a unit error, not a trade.
    if high >= 3 * max(close, previous) or 3 * low <= min(close, previous):
        return False
    row["high"] = math.log(high / previous)
    row["low"] = math.log(low / previous)
    if open_ > 0 and low - slack <= open_ <= high + slack:
        row["open"] = math.log(min(max(open_, low), high) / previous)
    return True


@no_alloc_kernel
def _observe_all(rows: Rows, open_: Floats, high: Floats, low: Floats, close: Floats) -> None:
    for t in range(len(rows)):
        observe(rows[t], close[max(t - 1, 0)], open_[t], high[t], low[t], close[t])


def blank_rows(count: int) -> Rows:
    return _BLANK.repeat(count)


def from_returns(returns: ArrayLike) -> Rows:
    values = np.asarray(returns, dtype=np.float64)
    rows = blank_rows(len(values))
    rows["ret"] = values
    return rows


def from_prices(
    close: ArrayLike,
    open: ArrayLike | None = None,
    high: ArrayLike | None = None,
    low: ArrayLike | None = None,
) -> Rows:
    """A row for each bar. The first has a range but no return (NaN), as nothing precedes it."""
    closes = np.array(close, dtype=np.float64)
    opens, highs, lows = (
        np.full(len(closes), np.nan) if column is None else np.array(column, dtype=np.float64)
        for column in (open, high, low)
    )
    rows = blank_rows(len(closes))
    _observe_all(rows, opens, highs, lows, closes)
    rows["ret"][:1] = np.nan
    return rows
