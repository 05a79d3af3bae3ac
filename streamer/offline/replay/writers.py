"""Estimates to a CSV or Parquet file. A replay that fails leaves no half-written file."""

import csv
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeAlias

import numpy as np

from streamer.core.timeunits import SECOND
from streamer.errors import InputError
from streamer.export.payloads import strict_json
from streamer.offline.replay.blocks import EstimateBlock
from streamer.offline.replay.columns import Columns

Write: TypeAlias = Callable[[EstimateBlock], None]

# A spreadsheet would run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROW_GROUP = 100_000


@contextmanager
def open_output(path: Path, columns: Columns) -> Iterator[Write]:
    if str(path) == "-":
        yield _csv_writer(sys.stdout, columns)
        return
    with drafted(path, "--output") as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("w", encoding="utf-8", newline="") as stream:
                yield _csv_writer(stream, columns)
        else:
            with _parquet_writer(draft, columns) as write:
                yield write


@contextmanager
def drafted(path: Path, option: str) -> Iterator[Path]:
    """A file to write to, which takes the place of ``path`` if all goes well."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"cannot write {path}: {option} must end in .csv or .parquet, or be -")
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def as_cell(symbol: str) -> str:
    return "'" + symbol if symbol.startswith(_FORMULA_STARTS) else symbol


def _csv_writer(stream: TextIO, columns: Columns) -> Write:
    stream.write(_csv_line("time", "symbol", *columns) + "\n")

    def write(block: EstimateBlock) -> None:
        symbol = _csv_line(as_cell(block.symbol))
        table = np.column_stack([read(block) for read in columns.values()])
        # The JSON writer gives the same shortest exact digits as repr, ten times as fast.
        rows = strict_json(table.tolist())[2:-2].decode().replace("null", "").split("],[")
        stream.writelines(
            f"{time},{symbol},{row}\n"
            for time, row in zip(_times_as_text(block), rows, strict=True)
        )

    return write


def _csv_line(*cells: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _times_as_text(block: EstimateBlock) -> list[str]:
    times = block.times.view("M8[ns]")
    if block.daily:
        texts = np.datetime_as_string(times, "D")
    else:
        whole = np.datetime_as_string(times, "s", timezone="UTC")
        fractional = block.times % SECOND != 0
        texts = whole
        if fractional.any():
            texts = np.where(fractional, np.datetime_as_string(times, "us", timezone="UTC"), whole)
    return list(texts.tolist())


@contextmanager
def _parquet_writer(path: Path, columns: Columns) -> Iterator[Write]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [("time", pa.timestamp("ns", "UTC")), ("symbol", pa.string())]
    schema = pa.schema(fields + [(name, pa.float64()) for name in columns])
    pending: list[pa.RecordBatch] = []
    pending_rows = 0

    def write(block: EstimateBlock) -> None:
        nonlocal pending_rows
        numbers = [pa.array(read(block), from_pandas=True) for read in columns.values()]
        symbols = pa.repeat(block.symbol, len(block.times))
        pending.append(pa.record_batch([block.times, symbols, *numbers], schema=schema))
        pending_rows += len(block.times)
        if pending_rows >= _ROW_GROUP:
            writer.write_table(pa.Table.from_batches(pending))
            pending.clear()
            pending_rows = 0

    with pq.ParquetWriter(path, schema) as writer:
        yield write
        writer.write_table(pa.Table.from_batches(pending, schema))
