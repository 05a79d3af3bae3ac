"""Tables whose cells are known by their place in the line, and not by a separator."""

import re

from streamer.errors import InputError
from streamer.files.cells.kinds import Kind, count_values, kind_of

_JOINED_NUMBERS = re.compile(r"(?<![\d.])\d{20}|\d\.\d{3,}\.\d")
_JOINED_DATE = re.compile(r"\d{6}[A-Za-z]{2}|[A-Za-z](19|20)\d\d[01]\d[0-3]\d")
_FEWEST_LINES = 3


def fixed_length(lines: list[str]) -> int | None:
    """The length that the lines of a table without separators share, if they do."""
    lengths = sorted(len(line) for line in _rows(lines))
    if len(lengths) < _FEWEST_LINES:
        return None
    usual = lengths[len(lengths) // 2]
    return usual if lengths.count(usual) >= 0.9 * len(lengths) else None


def check_spaces_separate(lines: list[str], length: int) -> None:
    """Refuses a fixed-width table whose cells touch, hold spaces or are blank."""
    rows = [line.split() for line in _rows(lines) if len(line) == length and '"' not in line]
    uneven = len({len(row) for row in rows if count_values(row) > 1}) > 1
    if uneven or sum(map(_has_touching_cells, rows)) > len(rows) / 2:
        raise fixed_width_error()


def fixed_width_error() -> InputError:
    return InputError(
        "it has fixed-width columns, which spaces alone do not separate; "
        "convert it to CSV, for example with pandas.read_fwf"
    )


def _rows(lines: list[str]) -> list[str]:
    return [line for line in lines if sum(map(str.isdigit, line[:200])) >= 8]


def _has_touching_cells(row: list[str]) -> bool:
    others = [cell for cell in row if kind_of(cell) is not Kind.DATE]
    if any(map(_JOINED_NUMBERS.search, others)):
        return True
    is_dated = len(others) < len(row) or any(cell.isdigit() and len(cell) >= 8 for cell in row)
    return not is_dated and any(map(_JOINED_DATE.search, others))
