"""Choosing how to open a file, by its content and never by its extension."""

import re
from pathlib import Path
from typing import Any

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files.formats.as_tsv import tab_separated
from streamer.files.formats.json_rows import json_rows, looks_like_json
from streamer.files.formats.source import Source, format_of, open_source
from streamer.files.formats.text.csv_table import TextTable
from streamer.files.formats.text.encoding import Encoding, detect_encoding
from streamer.files.formats.text.line_blocks import line_blocks
from streamer.files.formats.typed.arrow import ArrowFile, ArrowFrame
from streamer.files.formats.typed.dataframe import FrameTable
from streamer.files.formats.typed.parquet import ParquetTable
from streamer.files.formats.workbook import sheet_rows
from streamer.files.skipped import Report
from streamer.files.table import Table

_PACKED_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst|zip)$", re.IGNORECASE)
_DATA_SUFFIX = re.compile(
    r"\.(csv|tsv|txt|jsonl?|ndjson|parquet|feather|arrow|xlsx?)$", re.IGNORECASE
)
_MARKUP = re.compile(r"\s*<(!doctype|html|\?xml|head|table)", re.IGNORECASE)


def stem_of(path: Path) -> str:
    if str(path) == "-":
        return "stdin"
    inner = _PACKED_SUFFIX.sub("", path.name)
    stem = path.stem if inner == path.name else _DATA_SUFFIX.sub("", inner)
    return stem.encode(errors="surrogateescape").decode(errors="replace") or path.name


def open_frame(frame: Any, settings: FileSettings) -> Table:
    if hasattr(frame, "iloc"):
        return FrameTable(frame, settings)
    if hasattr(frame, "__arrow_c_stream__"):
        return ArrowFrame(frame, settings)
    advice = "; call its collect() first" if hasattr(frame, "collect") else ""
    raise InputError(
        "expected a path, a DataFrame or a Series (pandas or polars), or an Arrow table, "
        f"not {type(frame).__name__}{advice}"
    )


def open_table(path: Path, settings: FileSettings, report: Report) -> Table:
    source = open_source(path, settings)
    start = next(source.pieces(), b"")
    if source.is_packed and format_of(start) != "text":
        source = Source(source.pieces(), settings)
        start = next(source.pieces(), b"")
        if source.is_packed and format_of(start) != "text":
            raise InputError("it is packed more than twice over; unpack it first")
    if source.format == "parquet":
        return ParquetTable(source, settings)
    if source.format == "arrow":
        return ArrowFile(source, settings)
    if source.format in ("xls", "xlsx"):
        rows = sheet_rows(source, settings.sheet, report)
        table = TextTable(Source(tab_separated(rows), settings), settings, Encoding())
        table.description = f"{source.format} workbook"
        return table

    encoding = detect_encoding(start, settings.encoding)
    opening = start[:4096].decode(encoding.name, "replace").removeprefix("\ufeff")
    if _MARKUP.match(opening):
        raise InputError("it is a web page or XML, not a table; the download may have failed")
    if not looks_like_json(opening):
        return TextTable(source, settings, encoding)
    rows = json_rows(line_blocks(source.pieces(), encoding, settings.max_line_bytes), report)
    table = TextTable(Source(tab_separated(rows), settings), settings, Encoding())
    table.description, table.first_line = "JSON", 0  # the keys are on no line of the file
    return table
