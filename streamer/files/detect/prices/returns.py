"""Telling returns from prices, and fractions from percent."""

from typing import NamedTuple

import numpy as np

from streamer.core.timeunits import DAY
from streamer.errors import InputError
from streamer.files.cells.arrow import Floats, Integers, holds_any, is_text
from streamer.files.cells.folding import fold
from streamer.files.cells.kinds import Kind
from streamer.files.detect.prices.by_values import Roles, moves_like_a_price
from streamer.files.detect.sample import Column, best
from streamer.files.skipped import listing

_FEWEST = 8
_MOST_PERSISTENT = 0.5  # correlation with the row before; spreads and rates are far above it
# A year's deviation, if the returns are fractions. Between these, percent is as believable.
_SURELY_FRACTIONS, _SURELY_PERCENT = 1.5, 4.0


class ReturnForm(NamedTuple):
    scale: float  # to fractions
    is_log: bool


def looks_like_returns(column: Column, symbols: Integers | None = None) -> bool:
    """Both signs are common, and a row says little about the next."""
    if is_text(column.cells) and not holds_any(column.cells, b"-(\xe2"):  # the last starts a minus
        return False
    symbols = np.zeros(len(column.values), "i8") if symbols is None else symbols
    order = np.argsort(symbols, kind="stable")
    order = order[np.isfinite(column.values[order])]
    values = column.values[order]
    pairs = np.flatnonzero(np.diff(symbols[order]) == 0)
    if len(pairs) < _FEWEST - 1 or min(np.sum(values < 0), np.sum(values > 0)) < 0.2 * np.sum(
        values != 0
    ):
        return False
    # Ranks, so that neither a crash nor a code for a missing value decides.
    ranks = np.searchsorted(np.sort(values), values).astype(float)
    ranks -= ranks.mean()
    return bool(np.mean(ranks[pairs] * ranks[pairs + 1]) < _MOST_PERSISTENT * np.mean(ranks**2))


def find_returns(columns: list[Column]) -> Roles:
    """The column so named, or else the only one of returns beside named prices."""
    numeric = [column for column in columns if column.kind is Kind.NUMBER]
    if named := best(numeric, "return"):
        return {"close": named}
    if any(each.role in ("close", "price") and moves_like_a_price(each) for each in numeric):
        others = list(filter(looks_like_returns, numeric))
        return {"close": others[0]} if len(others) == 1 else {}
    return {}


def check_some_are_prices(columns: list[Column]) -> None:
    """For a table in which no price was found."""
    numeric = [column for column in columns if column.kind is Kind.NUMBER]
    if not any(moves_like_a_price(each) and np.ptp(each.numbers) for each in numeric):
        for column in numeric:
            if column.role == "return" or looks_like_returns(column):
                raise InputError(_not_prices(column))


def check_not_returns(columns: list[Column], symbols: Integers, notes: list[str]) -> None:
    """``columns`` are about to be read as closes."""
    returns = [column for column in columns if looks_like_returns(column, symbols)]
    if returns and 2 * len(returns) >= len(columns):
        raise InputError(_not_prices(returns[0]))
    if returns:
        labels = listing([column.label for column in returns])
        notes.append(f"read {labels} as prices, though they look like returns; see --returns")


def _not_prices(column: Column) -> str:
    return (
        f"{column.label!r} looks like returns, not prices; add --returns, or if it is a spread or "
        f"a rate, --column close={column.name or column.index + 1}"
    )


def return_form(columns: list[Column], unit: str, spacing_ns: int, notes: list[str]) -> ReturnForm:
    """``unit`` is fractions, percent or auto."""
    filled = [column for column in columns if len(column.numbers)]
    if filled and all(_are_levels(column.numbers) for column in filled):
        raise InputError(
            f"{filled[0].label!r} looks like prices, not returns; leave out --returns, "
            "or name the returns with --column close=NAME"
        )
    is_log = all(fold(each.name).startswith(("log", "lnret")) for each in columns)
    signed = any(holds_any(column.cells, b"%") for column in filled)
    if signed and unit == "fractions":
        raise InputError("its returns have a % sign, so they are not fractions")
    if unit == "auto":
        unit = "percent" if signed else _unit_by_size(filled, spacing_ns)
        other = "percent" if unit == "fractions" else "fractions"
        kind = "log" if is_log else "simple"
        notes.append(f"read as {kind} returns in {unit}; --returns {other} says otherwise")
    return ReturnForm(0.01 if unit == "percent" else 1.0, is_log)


def _are_levels(values: Floats) -> bool:
    return len(values) >= _FEWEST and bool(values.min() > 0 and np.median(values) > 0.9)


def _unit_by_size(columns: list[Column], spacing_ns: int) -> str:
    days = (spacing_ns or DAY) / DAY
    periods = (252 if days <= 1 else 365) / days
    moving = list(filter(looks_like_returns, columns)) or columns
    # Two thirds of a normal variable lie within one deviation. Days without trades do not count.
    sizes = [np.abs(each.numbers[each.numbers != 0]) for each in moving]
    deviations = [np.quantile(each, 0.68) for each in sizes if len(each)] or [0.0]
    yearly = float(np.median(deviations) * np.sqrt(periods))
    losses = np.concatenate([[0.0], *(each.numbers for each in moving)])
    if yearly > _SURELY_PERCENT or np.any((losses < -1) & (losses > -44)):  # CRSP's codes aside
        return "percent"
    if yearly < _SURELY_FRACTIONS:
        return "fractions"
    raise InputError(
        f"its returns could be fractions ({yearly:.0%} a year) or percent ({yearly / 100:.1%}); "
        "give --returns fractions or --returns percent"
    )
