"""One file's way from bytes to the core's records."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from streamer.config.files import FileSettings
from streamer.core.records import NO_ID, Chunk, Records, blank_bars, blank_ticks
from streamer.errors import InputError
from streamer.files.cells.arrow import Floats, Integers, positions
from streamer.files.detect.find_layout import find_layout
from streamer.files.detect.returns import check_not_returns
from streamer.files.detect.series_column import telling_apart
from streamer.files.formats.open import open_frame, open_table, stem_of
from streamer.files.rows.external_sort import in_time_order, joined, sorted_rows
from streamer.files.rows.row_reader import RowReader
from streamer.files.rows.symbols import Symbols
from streamer.files.selection import EVERYTHING, Selection
from streamer.files.series.compounding import adjusted_by_returns, price_index
from streamer.files.series.notes import describe_series
from streamer.files.series.of_bars import BarSeries
from streamer.files.series.of_ticks import TickSeries
from streamer.files.series.repeated_times import Clashes, RepeatWatch, find_clashes
from streamer.files.skipped import Report, listing
from streamer.files.table import Table
from streamer.runtime.problem_log import printable

logger = logging.getLogger(__name__)

_ROWS_A_SYMBOL = 500


class Reading:
    """Iterate it once, for each symbol's records from old to new. It then logs what it skipped."""

    def __init__(
        self,
        name: str,
        stem: str,
        opener: Callable[[Report], Table],
        settings: FileSettings,
        selection: Selection,
        returns: bool = False,
    ) -> None:
        self.report = Report(name)
        self._stem, self._settings, self._selection = stem, settings, selection
        with self._named_errors():
            self.table = opener(self.report)
            self.layout = find_layout(self.table, settings, self.report, returns)
            self._start()
            if self.layout.may_be_returns:
                closes = [each.main for each in self.symbols.series if len(each.prices) == 1]
                check_not_returns(closes, self.layout.sample_symbols(), self.report.notes)
            if selection.is_timed and not self.layout.is_dated:
                raise InputError("it has no dates, so --start and --end cannot apply")
        self._sorts = self.layout.kind == "bars" or self.layout.newest_first or self.layout.shuffled

    def _start(self) -> None:
        self.symbols = Symbols(self.table, self.layout, self._stem, self._selection.symbol)
        self._reader = RowReader(self.table, self.layout, self.symbols, self._settings, self.report)
        self._repeats = RepeatWatch(self.layout.newest_first)
        self._usable = self._selected = self._given = 0  # rows so far

    @property
    def progress(self) -> float:
        """From 0 to 1. Rows that wait to be sorted are half done."""
        waiting = 1 - self._given / self._selected if self._selected else 0
        return self.table.progress * (1 - waiting / 2)

    def __iter__(self) -> Iterator[Chunk]:
        self.require_dates()
        for rows in self._gathered():
            yield from self.by_symbol(rows["code"], to_records(rows, self.layout.kind))
        self.log()

    def _gathered(self) -> Iterator[Records]:
        """Batches that grow with the symbols, so that each one's chunk stays worth a call."""
        held: list[Records] = []
        count = 0
        for rows in self.rows():
            held.append(rows)
            count += len(rows)
            if count >= _ROWS_A_SYMBOL * (len(self.symbols.names) - 1):
                yield joined(held) if len(held) > 1 else rows
                held, count = [], 0
        if held:
            yield joined(held)

    def require_dates(self) -> None:
        if not self.layout.is_dated:
            raise InputError(
                f"{self.report.name}: found no dates or times, so it cannot be replayed; name "
                "their column with --column time=NAME, or use volmon fit, which needs none"
            )

    def rows(self, across_symbols: bool = False) -> Iterator[Records]:
        """RowReader's rows. ``across_symbols`` wants time order between symbols too."""
        with self._named_errors():
            batches = self._bars() if self.layout.kind == "bars" else self._ticks(across_symbols)
            for rows in filter(len, batches):
                self._given = min(self._given + len(rows), self._selected)
                yield rows
            wanted, labels = self._settings.series, self._reader.labels
            if wanted is not None and wanted not in labels:
                raise InputError(f"it has no series {wanted!r}, only {listing(labels)}")
            if not self._usable:
                raise InputError("; ".join(["it has no usable rows", *self.report.messages()]))
            self._given = self._selected
            self._note_guessed_encoding()
            if not self._selected:
                self.report.notes.append("no rows between --start and --end")

    def by_symbol(self, codes: Integers, records: Records) -> Iterator[Chunk]:
        names = self.symbols.names
        if len(names) == 1:
            yield Chunk(names[0], records)
            return
        for at in positions(codes):
            yield Chunk(names[codes[at[0]]], records.take(at))

    def log(self) -> None:
        for message in self.report.messages():
            logger.warning("%s", printable(f"{self.report.name}: {message}"))

    def _bars(self, may_read_again: bool = True) -> Iterator[Records]:
        """All are read before the first is given, so the whole file decides what they are."""
        layout, before = self.layout, deepcopy(self.report)
        with sorted_rows(self._within_bounds(), layout.newest_first) as stored:
            series = BarSeries(stored, layout.has_venues) if "series" in layout.keys else None
            clashes = Clashes()
            if self._repeats.is_possible and layout.is_dated:
                clashes = find_clashes(series.kept() if series else stored)
            if not (may_read_again and self._takes_column_for(clashes)):
                self._judge(clashes)
                yield from self._priced(self._of_leading_series(series) if series else stored)
                return
        self.report.forget_rows(before)
        self._start()
        yield from self._bars(may_read_again=False)

    def _takes_column_for(self, clashes: Clashes) -> bool:
        """Whether a column that was not read tells the clashing bars apart. It will be now."""
        layout = self.layout
        if not len(clashes.pairs) or self._settings.series is not None:
            return False
        if column := telling_apart(self.table, layout.labels, clashes.pairs):
            is_symbol = (
                clashes.are_the_rule and "symbol" not in layout.keys | self._settings.columns
            )
            layout.keys["symbol" if is_symbol else "series"] = column
        return column is not None

    def _judge(self, clashes: Clashes) -> None:
        if clashes.are_the_rule:
            raise InputError(
                f"many rows share a time and differ in price ({clashes.later}); name the column "
                "that tells them apart with --column symbol=NAME, or that has the time of day "
                "with --column time=NAME"
            )
        if clashes.later.count:
            self.report.notes.append(
                f"a bar that comes again with another price is read as revised ({clashes.later})"
            )

    def _of_leading_series(self, series: BarSeries) -> Iterator[Records]:
        self._note_series(series.several)
        venues = self.layout.has_venues
        reason = "another venue's bar for the same time" if venues else "a less traded series"
        for rows, kept in series:
            self._reader.skip(reason, np.sort(rows[~kept], order="line"))
            if kept.any():
                yield rows[kept]

    def _priced(self, batches: Iterable[Records]) -> Iterable[Records]:
        layout = self.layout
        if layout.returns and layout.is_dated:
            return price_index(batches, layout.returns, layout.spacing_ns, self._reader.skip)
        return adjusted_by_returns(batches) if "return" in layout.series[0].extras else batches

    def _ticks(self, across_symbols: bool) -> Iterator[Records]:
        batches = self._within_bounds()
        if self._sorts or (across_symbols and self.symbols.may_be_many):
            batches = in_time_order(batches, self.layout.newest_first)
        if "series" not in self.layout.keys:
            yield from batches
            return
        series = TickSeries(self.layout.merging)
        for rows in batches:
            yield series.merged(rows, self._reader.skip)
        self._note_series(series.several)

    def _note_series(self, several: dict[int, list[int]]) -> None:
        if several:
            names, labels = self.symbols.names, self._reader.labels
            self.report.notes.append(describe_series(several, self.layout, names, labels))

    def _note_guessed_encoding(self) -> None:
        foreign = [name for name in self.symbols.written if not name.isascii()]
        if foreign and self.table.guessed_encoding:
            self.report.notes.append(
                f"the encoding {self.table.guessed_encoding} is a guess; "
                f"if {listing(foreign[:3])} looks wrong, name it with --encoding"
            )

    def _within_bounds(self) -> Iterator[Records]:
        first, last = self._selection.bounds
        for rows in self._reader:
            self._usable += len(rows)
            if self._sorts and self.layout.is_dated and not self.symbols.may_be_many:
                steps = np.diff(rows["time"])
                strays = rows["line"][1:][steps > 0 if self.layout.newest_first else steps < 0]
                self.report.remark("rows out of order were sorted by time", strays)
            if self._selection.is_timed:
                rows = rows[(rows["time"] >= first) & (rows["time"] <= last)]
            self._selected += len(rows)
            if len(rows):
                if self.layout.kind == "bars":
                    self._repeats.see(rows)
                yield rows

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(printable(f"{self.report.name}: {error}")) from None


def read(
    path: Path | str,
    settings: FileSettings,
    selection: Selection = EVERYTHING,
    returns: bool = False,
) -> Reading:
    """``-`` is standard input. With ``returns``, a column named for returns is preferred."""
    path = Path(path)
    name = "standard input" if str(path) == "-" else str(path)
    opener = partial(open_table, path, settings)
    return Reading(name, stem_of(path), opener, settings, selection, returns)


def read_frame(frame: Any, settings: FileSettings, selection: Selection = EVERYTHING) -> Reading:
    """A table of pandas, polars or Arrow, with its times in the index or in a column."""
    return Reading("frame", "frame", lambda _: open_frame(frame, settings), settings, selection)


def read_values(
    path: Path | str,
    settings: FileSettings,
    selection: Selection = EVERYTHING,
    returns: bool = False,
) -> Chunk:
    """One symbol's records, in memory. Returns come as closes, and undated rows at NEVER."""
    reading = read(path, settings, selection, returns)
    batches = list(reading.rows())
    if not batches:
        raise InputError(f"{reading.report.name}: no rows between --start and --end")
    reading.log()
    rows = np.concatenate(batches)
    found = dict(reading.by_symbol(rows["code"], rows))
    if len(found) > 1:
        raise InputError(
            f"{reading.report.name}: it holds {listing(list(found))}; choose one with --symbol"
        )
    ((symbol, rows),) = found.items()
    return Chunk(symbol, to_records(rows, "bars" if returns else reading.layout.kind))


def to_records(rows: Records, kind: str) -> Records:
    fields = rows.dtype.names or ()
    if kind == "ticks":
        records = blank_ticks(len(rows))
        records["price"] = _main_price(rows)
        records["id"] = rows["id"] if "id" in fields else NO_ID
    else:
        records = blank_bars(len(rows))
        records["close"] = _main_price(rows)
        for role in {"open", "high", "low", "adj_close"}.intersection(fields):
            records[role] = rows[role]
    records["time"] = rows["time"]
    return records


def _main_price(rows: Records) -> Floats:
    fields = rows.dtype.names or ()
    if "bid" not in fields:
        return rows["close" if "close" in fields else "price"]
    bid, ask = rows["bid"], rows["ask"]
    # A side of zero means that there is none. Its mid would be half the price; the core rejects 0.
    lower = np.minimum(bid, ask)
    return np.asarray(np.where(lower > 0, (bid + ask) / 2, lower))
