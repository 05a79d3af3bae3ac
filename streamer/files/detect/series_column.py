"""The column that tells apart one symbol's venues, series or share classes."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from streamer.files.cells.arrow import Floats, Integers, as_text, distinct
from streamer.files.cells.folding import fold
from streamer.files.cells.kinds import Kind
from streamer.files.detect.key_columns import codes_of, holds_sides, repeats
from streamer.files.detect.sample import Column, best
from streamer.files.table import Table

# What becomes of the series of one symbol's ticks.
Merging = Literal["most traded", "best quotes", "all trades"]

_OF_VERSIONS = re.compile("status|state|note|comment|remark|version|^rev|updat|correct|vintage")
_MOST_VENUES = 64
_FEWEST_SWITCHES = 5
_WIDEST_BOUNCE = 0.002  # between the trades of one instrument on two venues, in logarithms


def named_series(columns: list[Column]) -> Column | None:
    """One that varies in the sample comes first: a file may name both its exchange and a class."""
    named = [each for role in ("series", "venue") if (each := best(columns, role))]
    named = [each for each in named if each.kind is not Kind.NUMBER or each.is_whole]
    return min(named, key=lambda each: len(set(each.texts)) == 1, default=None)


def possible_series(columns: list[Column]) -> list[Column]:
    """The columns that hold labels, whatever they are called."""

    def holds_labels(column: Column) -> bool:
        if column.kind not in (Kind.TEXT, Kind.MISSING) and not column.is_whole:
            return False
        if column.role in ("symbol", "venue", "series"):
            return True
        if column.role not in ("", "id") or _OF_VERSIONS.search(fold(column.name)):
            return False
        return repeats(column) or (column.kind is Kind.TEXT and len(column.texts) < 20)

    return list(filter(holds_labels, columns))


def telling_apart(table: Table, columns: Sequence[Column], pairs: Integers) -> Column | None:
    """The column that differs within nearly all of these pairs of lines, with the fewest labels."""
    if not columns:
        return None
    cells: dict[int, dict[int, str]] = {column.index: {} for column in columns}
    for batch in table.batches(sorted(cells)):
        rows = np.flatnonzero(np.isin(batch.lines, pairs))
        for index, found in cells.items():
            texts, places = distinct(as_text(batch.columns[index]))
            found.update((int(batch.lines[at]), texts[places[at]].strip()) for at in rows)
        if batch.lines[-1] >= pairs.max():
            break

    def rank(column: Column) -> tuple[float, int]:
        found = cells[column.index]
        alike = np.mean([found.get(one) == found.get(other) for one, other in pairs.tolist()])
        return float(alike), len(set(found.values()))

    closest = min(columns, key=rank)
    return closest if rank(closest)[0] <= 0.2 else None


def series_of_ticks(
    named: Column | None, columns: list[Column], symbols: Integers, low: Floats, high: Floats
) -> tuple[Column, Merging] | None:
    """``low`` and ``high`` are the bid and the ask, or both the trade's price."""
    are_quotes = low is not high
    known = np.flatnonzero((low > 0) & (high > 0))
    known = known[np.argsort(symbols[known], kind="stable")]
    ticks = _Ticks(symbols[known], np.log(low[known]), np.log(high[known]))
    column = named
    if named is None or len(set(named.texts)) == 1:
        varying = [each for each in columns if 1 < len(set(each.texts)) <= _MOST_VENUES]
        moves = {
            each: ticks.move_within(codes_of(each)[known])
            for each in possible_series(varying)
            if not holds_sides(each)
        }
        smoothest = min(moves, key=moves.__getitem__, default=None)
        if smoothest and moves[smoothest] < ticks.move_within(symbols[known]) / 2:
            apart = ticks.are_apart(codes_of(smoothest)[known], are_quotes)
            column = smoothest if are_quotes or apart else named
    if column is None:
        return None
    if column.role == "series" or ticks.are_apart(codes_of(column)[known], are_quotes):
        return column, "most traded"
    return column, "best quotes" if are_quotes else "all trades"


class _Ticks:
    """A sample's logarithmic prices, symbol by symbol."""

    def __init__(self, symbols: Integers, low: Floats, high: Floats) -> None:
        self._symbols, self._low, self._high = symbols, low, high

    def move_within(self, labels: Integers) -> float:
        """From one tick to the next of its label. A venue often repeats one side of its quote."""
        order = np.lexsort((labels, self._symbols))
        same = (np.diff(labels[order]) == 0) & (np.diff(self._symbols[order]) == 0)
        moves = np.minimum(*(np.abs(np.diff(side[order])) for side in (self._low, self._high)))
        return float(moves[same].mean()) if same.sum() >= _FEWEST_SWITCHES else np.inf

    def are_apart(self, labels: Integers, are_quotes: bool) -> bool:
        """Whether the labels have prices of their own, as one instrument's venues do not."""
        switches = (np.diff(labels) != 0) & (np.diff(self._symbols) == 0)
        if not switches.any():
            return False
        low, high = self._low, self._high
        gaps = np.maximum(low[1:] - high[:-1], low[:-1] - high[1:])[switches]
        if are_quotes:
            return bool(np.median(gaps) > 0)
        usual = min(self.move_within(labels), 0.01)
        return bool(np.median(gaps) > max(_WIDEST_BOUNCE, 3 * usual))
