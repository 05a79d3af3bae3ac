"""The rows of an xlsx workbook's sheet."""

import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from streamer.errors import InputError
from streamer.files.cells.kinds import count_values
from streamer.files.formats.as_tsv import cell_text
from streamer.files.formats.source import Source
from streamer.files.skipped import Report, listing

_LARGEST_STRING_TABLE = 256 << 20  # bytes; unlike a sheet, it is held in memory
_HEAD_ROWS = 100


def sheet_rows(source: Source, wanted: str | None, report: Report) -> Iterator[list[str]]:
    with source.raw() as stream:
        parts = zipfile.ZipFile(stream).infolist()
        source.check_size(
            sum(part.file_size for part in parts), sum(part.compress_size for part in parts)
        )
        held = (part.file_size for part in parts if not part.filename.startswith("xl/worksheets/"))
        if max(held) > _LARGEST_STRING_TABLE:
            raise InputError("the workbook holds more than 256 MiB of text; save the sheet as CSV")
        try:
            yield from _rows(_choose_sheet(_sheets(stream), wanted, report))
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise InputError(f"cannot be read as a workbook: {error}") from None


def _sheets(stream: IO[bytes]) -> dict[str, Any]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _choose_sheet(sheets: dict[str, Any], wanted: str | None, report: Report) -> Any:
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"it has no sheet {wanted!r}, only {listing(list(sheets))}")
        return sheets[wanted]
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    sizes = {
        name: sum(min(2, count_values(row)) for row in islice(_rows(sheet), _HEAD_ROWS))
        for name, sheet in sheets.items()
    }
    first, *others = (name for name, size in sizes.items() if 2 * size >= max(sizes.values()))
    if others:
        report.notes.append(f"read the sheet {first!r}; --sheet chooses among {listing(others)}")
    return sheets[first]


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers declare them wrongly
    for row in sheet.iter_rows(min_row=1, min_col=1, values_only=True):
        yield [cell_text(value) for value in row]
