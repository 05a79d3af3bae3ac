"""The columns that tell rows apart: the symbol, the venue and the trade id."""

from collections import Counter

import numpy as np

from streamer.core.timeunits import MINUTE, NEVER
from streamer.files.cells.arrow import Floats, Integers, as_text, distinct
from streamer.files.cells.folding import fold
from streamer.files.cells.kinds import Kind
from streamer.files.detect.column_names import could_be_ticker
from streamer.files.detect.sample import Column, best

_FLAGS = {"true", "false", "buy", "sell", "b", "s", "bid", "ask"}


def find_symbol_column(
    columns: list[Column], times: Integers | None, prices: Floats
) -> Column | None:
    named = [
        column
        for column in columns
        if column.role == "symbol" and any(column.texts)
        if column.kind is not Kind.NUMBER or _is_code(column)
    ]
    if named:
        return min(named, key=lambda column: column.rank)
    for column in columns:
        if column.kind is not Kind.TEXT or column.role not in ("", "id"):
            continue
        if holds_sides(column):
            continue
        leads_unheaded = column.index == 0 and not any(each.name for each in columns)
        if (leads_unheaded and repeats(column)) or _separates(column, times, prices):
            return column
    return None


def find_id_column(columns: list[Column], keys: list[Integers], prices: Floats) -> Column | None:
    """Only where an id names one trade: else the core would drop trades as repeats."""
    column, venue = best(columns, "id"), best(columns, "venue")
    if column is None or (venue and len(set(venue.texts) - {""}) > 1):  # each counts on its own
        return None
    if column.kind is not Kind.TEXT and not column.is_whole:
        return None
    if any("e+" in text.lower() for text in column.texts):  # rounded by a spreadsheet
        return None
    symbols, times = keys
    trades = {
        trade
        for trade in zip(
            column.texts, symbols.tolist(), times.tolist(), prices.tolist(), strict=True
        )
        if trade[0] and trade[2] != NEVER and np.isfinite(trade[3])
    }
    ids = Counter(trade[:2] for trade in trades)
    return column if ids and len(ids) >= 0.99 * len(trades) else None


def codes_of(column: Column) -> Integers:
    return distinct(as_text(column.cells))[1].astype("i8")


def _is_code(column: Column) -> bool:
    """Whether numbers are tickers, as in Tokyo, and not the prices of a company called COIN."""
    return (
        column.is_whole
        and fold(column.name) not in ("name", "s")
        and not could_be_ticker(column.name)
    )


def holds_sides(column: Column) -> bool:
    return {text.lower() for text in column.texts} - {""} <= _FLAGS


def repeats(column: Column) -> bool:
    return len(set(column.texts)) <= max(2, len(column.texts) / 2)


def _separates(column: Column, times: Integers | None, prices: Floats) -> bool:
    """Whether it tells apart the bars of one time, or makes prices smooth that jump about."""
    known = prices > 0
    if times is None or known.sum() < 4 or not repeats(column):
        return False
    codes, levels = codes_of(column)[known], np.log(prices[known])
    order = np.argsort(codes, kind="stable")
    within = np.abs(np.diff(levels[order]))[np.diff(codes[order]) == 0]
    overall = np.abs(np.diff(levels)).mean()
    keys = set(zip(codes, times[known], strict=True))
    are_bars = not (times[known] % MINUTE).any() and len(keys) == len(codes)
    if are_bars and len(keys) > 1.5 * len(set(times[known])):
        return True
    return len(within) > 0 and overall > 0.01 and within.mean() < overall / 5
