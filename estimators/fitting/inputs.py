"""The sample of a fit, from whatever the caller holds."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from estimators.base.observation import blank_rows, from_prices, from_returns
from estimators.errors import ModelError
from estimators.kernels.types import Floats, Rows


class FitData:
    """One sample, oldest first. A model reads it in the form that it needs."""

    def __init__(self, returns: Floats, rows: Rows | None = None, closes: bool = True) -> None:
        self.returns = returns  # all finite
        self._rows, self._has_closes = rows, closes

    @classmethod
    def of_rows(cls, rows: Rows, closes: bool = True) -> "FitData":
        return cls(_returns(rows["ret"][~np.isnan(rows["ret"])]), rows, closes)

    @property
    def rows(self) -> Rows:
        """A row for each bar. One without a return, such as the first, has NaN there."""
        if not self._has_closes:
            raise ModelError(
                "this model sets each range against the close: give close, not returns"
            )
        return self.rows_for_widths

    @cached_property
    def rows_for_widths(self) -> Rows:
        """As ``rows``, for a model that reads only the width of each range."""
        return from_returns(self.returns) if self._rows is None else self._rows


def read_data(returns: ArrayLike | None, **prices: ArrayLike | None) -> FitData:
    given = {name: _column(name, each) for name, each in prices.items() if each is not None}
    if len({len(column) for column in given.values()}) > 1 or ("high" in given) != ("low" in given):
        raise ModelError("high and low come together, and all prices must be equally long")
    if "close" in given:
        if returns is not None:
            raise ModelError("give either returns or close prices, not both")
        if (bad := ~((given["close"] > 0) & np.isfinite(given["close"]))).any():
            raise ModelError(
                f"close must be positive and finite, but is not at index {bad.argmax()}"
            )
        return FitData.of_rows(from_prices(**given))
    if returns is None:
        raise ModelError("give returns, or close prices")
    if "high" not in given:
        return FitData(_returns(returns))
    return FitData.of_rows(_with_ranges(_returns(returns), given["high"], given["low"]), False)


def _column(name: str, values: ArrayLike) -> Floats:
    try:
        column = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a sequence of numbers") from None
    if column.ndim != 1 and column.shape[1:] != (1,):
        raise ModelError(f"{name} must be one column of numbers, not of shape {column.shape}")
    # The kernels are compiled for one type of array only: contiguous and writeable.
    return column.ravel() if column.flags.writeable else column.flatten()


def _returns(values: ArrayLike) -> Floats:
    """Without the leading NaN that differencing leaves."""
    returns = _column("returns", values)
    finite = np.isfinite(returns)
    if not finite.all():
        first = int(np.isnan(returns).argmin())
        if not finite[first:].all():
            at = first + int(finite[first:].argmin())
            raise ModelError(f"returns must be finite, but the one at index {at} is {returns[at]}")
        returns = returns[first:]
    if not len(returns):
        raise ModelError("the sample is too short: it has no returns")
    return returns


def _with_ranges(returns: Floats, high: Floats, low: Floats) -> Rows:
    """Without closes only each range's width is known, so it is centred on its bar's close."""
    if len(high) - len(returns) not in (0, 1):
        raise ModelError(f"{len(returns)} returns do not match {len(high)} highs and lows")
    rows = blank_rows(len(high))
    rows["ret"][len(high) - len(returns) :] = returns
    usable = (low > 0) & (low < high) & np.isfinite(high)
    half = np.log(high[usable] / low[usable]) / 2
    centre = np.nan_to_num(rows["ret"][usable])
    rows["high"][usable], rows["low"][usable] = centre + half, centre - half
    return rows
