"""The rows of a workbook's sheet, in xlsx or the older xls."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

from streamer.errors import InputError
from streamer.files.cells.kinds import count_values
from streamer.files.formats.as_tsv import cell_text
from streamer.files.formats.source import Source
from streamer.files.skipped import Report, listing

Rows = Iterator[list[str]]
Sheets = dict[str, Callable[[], Rows]]

_MOST_HELD = 256 << 20  # bytes in memory: all of an xls file, or the texts of an xlsx one
_HEAD_ROWS = 100
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def sheet_rows(source: Source, wanted: str | None, report: Report) -> Rows:
    with source.raw() as stream:
        if source.format == "xlsx":
            _check_xlsx_size(stream, source)
        try:
            sheets = _xlsx_sheets(stream) if source.format == "xlsx" else _xls_sheets(stream)
            yield from sheets[_choose_sheet(sheets, wanted, report)]()
        except InputError:
            raise
        except Exception as error:  # both libraries let through whatever their parsers raise
            raise InputError(f"cannot be read as a workbook: {error}") from None


def _choose_sheet(sheets: Sheets, wanted: str | None, report: Report) -> str:
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"it has no sheet {wanted!r}, only {listing(list(sheets))}")
        return wanted
    if len(sheets) == 1:
        return next(iter(sheets))
    sizes = {
        name: sum(min(2, count_values(row)) for row in islice(rows(), _HEAD_ROWS))
        for name, rows in sheets.items()
    }
    first, *others = (name for name, size in sizes.items() if 2 * size >= max(sizes.values()))
    if others:
        report.notes.append(f"read the sheet {first!r}; --sheet chooses among {listing(others)}")
    return first


def _check_xlsx_size(stream: IO[bytes], source: Source) -> None:
    parts = zipfile.ZipFile(stream).infolist()
    source.check_size(
        sum(part.file_size for part in parts), sum(part.compress_size for part in parts)
    )
    held = (part.file_size for part in parts if not part.filename.startswith("xl/worksheets/"))
    if max(held) > _MOST_HELD:
        raise InputError("the workbook holds more than 256 MiB of text; save the sheet as CSV")


def _xlsx_sheets(stream: IO[bytes]) -> Sheets:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    return {sheet.title: partial(_xlsx_rows, sheet) for sheet in book.worksheets}


def _xlsx_rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some writers declare them wrongly
    for row in sheet.iter_rows(min_row=1, min_col=1, values_only=True):
        yield [cell_text(value) for value in row]


def _xls_sheets(stream: IO[bytes]) -> Sheets:
    import xlrd

    content = stream.read(_MOST_HELD + 1)
    if len(content) > _MOST_HELD:
        raise InputError("the workbook is larger than 256 MiB; save the sheet as CSV")
    if _ENCRYPTED in content:  # a protected xlsx file is wrapped as an xls file is
        raise InputError("the workbook has a password; save it without one")
    # Its warnings would go to standard output.
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {sheet.name: partial(_xls_rows, sheet, book.datemode) for sheet in book.sheets()}


def _xls_rows(sheet: Any, date_mode: int) -> Rows:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_958_466:  # to the year 9999
            moment = xlrd.xldate_as_datetime(cell.value, date_mode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for row in sheet.get_rows():
        yield [cell_text(value(cell)) for cell in row]
