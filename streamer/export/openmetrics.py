"""Estimates with their true timestamps, for promtool to turn into Prometheus history."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from functools import cache
from itertools import groupby
from math import isfinite
from operator import itemgetter
from pathlib import Path
from typing import Self

from estimators.base.spec import parse_spec
from estimators.kernels.types import Floats
from estimators.registry import model_class
from streamer.core.estimates import EstimateSeries
from streamer.errors import InputError, ServiceError
from streamer.export.exposition import label
from streamer.export.families import CLOSE, RETURN_FORECAST, VOLATILITY, Family

_BARS_A_PIECE = 4096


class OpenMetricsWriter:
    """Stamps each estimate with its bar's start. The file is written when the block ends well.

    The format keeps each series together, while symbols arrive interleaved. So the lines wait in
    a temporary database on disk, and memory stays flat.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> Self:
        try:
            self._file = self._path.open("w", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None
        self._spool = sqlite3.connect("")
        self._spool.executescript(
            "CREATE TABLE pieces (header, series, points);"
            "CREATE INDEX in_order ON pieces (header, series);"
        )
        return self

    def write(self, symbol: str, models: Sequence[str], series: EstimateSeries) -> None:
        """Add consecutive bars of one symbol, later than those already given for it."""
        stamps = [_seconds(time_ns) for time_ns in series.times.tolist()]
        symbol_label = label("symbol", symbol)
        self._add(CLOSE, symbol_label, stamps, series.closes)
        for model, values in zip(models, series.values, strict=True):
            self._add(_family_of(model), f"{symbol_label},{label('model', model)}", stamps, values)

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            with self._file, closing(self._spool):
                if error_type is None:
                    self._write_out()
        except (OSError, sqlite3.Error) as error:
            raise ServiceError(f"cannot write {self._path}: {error}") from None

    def _add(self, family: Family, labels: str, stamps: list[str], values: Floats) -> None:
        for start in range(0, len(stamps), _BARS_A_PIECE):
            piece = slice(start, start + _BARS_A_PIECE)
            pairs = zip(values[piece].tolist(), stamps[piece], strict=True)
            points = "\n".join([f"{value} {stamp}" for value, stamp in pairs if isfinite(value)])
            if not points:
                continue
            row = (family.header, f"{family.name}{{{labels}}}", points)
            try:
                self._spool.execute("INSERT INTO pieces VALUES (?, ?, ?)", row)
            except sqlite3.Error as error:
                raise ServiceError(f"cannot use the temporary folder: {error}") from None

    def _write_out(self) -> None:
        rows = self._spool.execute("SELECT * FROM pieces ORDER BY header, series, rowid")
        for header, pieces in groupby(rows, itemgetter(0)):
            self._file.write(header)
            for _, series, points in pieces:
                self._file.write(f"{series} " + points.replace("\n", f"\n{series} ") + "\n")
        self._file.write("# EOF\n")


def _seconds(time_ns: int) -> str:
    return f"{time_ns // 1_000_000 / 1000:.3f}".removesuffix(".000")


@cache
def _family_of(model: str) -> Family:
    return RETURN_FORECAST if model_class(parse_spec(model).name).forecasts_return else VOLATILITY
