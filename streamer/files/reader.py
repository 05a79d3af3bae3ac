"""One file's way from bytes to the core's records."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from estimators.kernels.types import joined
from streamer.config.files import FileSettings
from streamer.core.records import Chunk, Records
from streamer.errors import InputError
from streamer.files.cells.arrow import Integers, positions
from streamer.files.detect.find_layout import find_layout
from streamer.files.detect.prices.returns import check_not_returns
from streamer.files.formats.open import open_frame, open_table, stem_of
from streamer.files.row_stream import RowStream
from streamer.files.rows.symbols import Symbols
from streamer.files.selection import EVERYTHING, Selection
from streamer.files.skipped import Report, listing
from streamer.files.table import Table
from streamer.files.to_records import to_bars, to_ticks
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
        with self._named_errors():
            self.table = opener(self.report)
            self.layout = find_layout(self.table, settings, self.report, returns)
            self._stream = RowStream(
                self.table, self.layout, stem, settings, selection, self.report
            )
            if self.layout.may_be_returns:
                closes = [each.main for each in self.symbols.series if len(each.prices) == 1]
                check_not_returns(closes, self.layout.sample_symbols(), self.report.notes)
            if selection.is_timed and not self.layout.is_dated:
                raise InputError("it has no dates, so --start and --end cannot apply")

    @property
    def symbols(self) -> Symbols:
        return self._stream.symbols

    @property
    def progress(self) -> float:
        """From 0 to 1. Rows that wait to be sorted are half done."""
        return self.table.progress * (1 - self._stream.waiting / 2)

    def __iter__(self) -> Iterator[Chunk]:
        self.require_dates()
        for rows in self._gathered():
            yield from self.by_symbol(rows["code"], self.records(rows))
        self.log()

    def _gathered(self) -> Iterator[Records]:
        """Batches that grow with the symbols, so that each one's chunk stays worth a call."""
        held: list[Records] = []
        count = 0
        for rows in self.rows():
            held.append(rows)
            count += len(rows)
            if count >= _ROWS_A_SYMBOL * (len(self.symbols.names) - 1):
                yield joined(*held) if len(held) > 1 else rows
                held, count = [], 0
        if held:
            yield joined(*held)

    def require_dates(self) -> None:
        if not self.layout.is_dated:
            raise InputError(
                f"{self.report.name}: found no dates or times, so it cannot be replayed; name "
                "their column with --column time=NAME, or use volmon fit, which needs none"
            )

    def rows(self, across_symbols: bool = False) -> Iterator[Records]:
        """RowReader's rows. ``across_symbols`` wants time order between symbols too."""
        with self._named_errors():
            yield from self._stream.batches(across_symbols)
        self._note_guessed_encoding()

    def records(self, rows: Records) -> Records:
        if self.layout.kind == "ticks":
            return to_ticks(rows)
        return to_bars(rows, self._stream.are_dates(rows["time"]))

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

    def _note_guessed_encoding(self) -> None:
        foreign = [name for name in self.symbols.written if not name.isascii()]
        if foreign and self.table.guessed_encoding:
            self.report.notes.append(
                f"the encoding {self.table.guessed_encoding} is a guess; "
                f"if {listing(foreign[:3])} looks wrong, name it with --encoding"
            )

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
    if returns and reading.layout.kind == "ticks":
        return Chunk(symbol, to_bars(rows, np.zeros(len(rows), bool)))
    return Chunk(symbol, reading.records(rows))
