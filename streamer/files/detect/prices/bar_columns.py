"""What a bar has beside its prices: its volume, whether it is finished, and CRSP's adjustments."""

import numpy as np

from streamer.files.cells.arrow import Integers
from streamer.files.cells.booleans import is_boolean
from streamer.files.cells.folding import fold
from streamer.files.cells.kinds import Kind
from streamer.files.detect.prices.by_values import Roles
from streamer.files.detect.sample import Column

_FINAL = ("final", "isfinal", "complete", "iscomplete", "isclosed", "confirm")
_CRSP_PRICES = ("prc", "altprc")
_CRSP_OTHERS = {"permno", "permco", "ret", "retx", "shrout", "cfacpr", "bidlo", "askhi", "comnam"}
_CRSP_RETURNS = ("ret", "dlyret", "mthret", "retx", "dlyretx", "mthretx")
_SPLIT_FACTORS = ("cfacpr", "dlycumfacpr", "ajexdi")


def find_final_column(columns: list[Column]) -> Column | None:
    """By its cells too, since "Final" also heads prices."""
    for column in columns:
        if fold(column.name) in _FINAL:
            filled = list(filter(None, column.texts))
            if 2 * sum(map(is_boolean, filled)) >= len(filled):
                return column
    return None


def find_unnamed_volume(columns: list[Column], prices: Roles) -> Column | None:
    """Without a header, it follows the four prices."""
    if len(prices) < 4:
        return None
    place = max(column.index for column in prices.values()) + 1
    after = (each for each in columns if each.index == place and not each.name)
    return next((each for each in after if len(each.numbers) and each.numbers.min() >= 0), None)


def marks_midpoints(close: Column, columns: list[Column]) -> bool:
    """On a day without trades, CRSP gives the quotes' midpoint with a minus sign."""
    return fold(close.name) in _CRSP_PRICES and any(
        fold(each.name) in _CRSP_OTHERS or each.name in ("TICKER", "CUSIP") for each in columns
    )


def find_adjustment(close: Column, columns: list[Column], symbols: Integers) -> Roles:
    """Research databases leave prices as traded, and put the splits in another column."""
    if "prc" not in fold(close.name) and fold(close.name) != "dlyclose":
        return {}
    named = {fold(each.name): each for each in columns if each.kind is Kind.NUMBER}
    for name in _CRSP_RETURNS:
        if name in named and _are_its_returns(named[name], close, symbols):
            return {"return": named[name]}
    return next(({"split_factor": named[name]} for name in _SPLIT_FACTORS if name in named), {})


def _are_its_returns(returns: Column, close: Column, symbols: Integers) -> bool:
    """As fractions, in either direction of the file. Else they were changed after the download."""
    order = np.argsort(symbols, kind="stable")
    prices, stated = np.abs(close.values[order]), returns.values[order]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (prices[1:] / prices[:-1])[same := np.diff(symbols[order]) == 0]
        errors = np.fmin(
            abs(ratios - 1 - stated[1:][same]), abs(1 / ratios - 1 - stated[:-1][same])
        )
    errors = errors[np.isfinite(errors + ratios) & (ratios > 0) & (ratios != 1)]
    return not len(errors) or bool(np.mean(errors < 1e-4) >= 0.5)
