"""Tables whose cells are known by their place in the line, and not by a separator."""

import re

from streamer.errors import InputError
from streamer.files.cells.kinds import Kind, count_values, kind_of

_RUN_TOGETHER = re.compile(r"(?<![\d.])\d{20}|\d{8}[A-Za-z]{2}|[A-Za-z]{2}\d{8}|\d\.\d{3,}\.\d")
_SEPARATED = re.compile(r"[\t;|]|\d,.*,.*,")
_FEWEST_LINES = 3


def fixed_length(lines: list[str]) -> int | None:
    """The length that the lines of a table without separators share, if they do."""
    lengths = sorted(len(line) for line in _rows(lines))
    if len(lengths) < _FEWEST_LINES:
        return None
    usual = lengths[len(lengths) // 2]
    return usual if lengths.count(usual) >= 0.9 * len(lengths) else None


def check_spaces_separate(lines: list[str]) -> None:
    """Refuses a fixed-width table whose cells touch, hold spaces or are blank."""
    length = fixed_length(lines)
    rows = [line for line in _rows(lines) if len(line) == length]
    if not rows or any(map(_SEPARATED.search, rows)):
        return
    cells = [line.split() for line in rows]
    touching = sum(any(map(_is_run_together, row)) for row in cells) > len(rows) / 2
    uneven = len({len(row) for row in cells if count_values(row) > 1}) > 1
    if touching or (uneven and not any("," in line for line in rows)):
        raise InputError(
            "it has fixed-width columns, which spaces alone do not separate; "
            "convert it to CSV, for example with pandas.read_fwf"
        )


def _rows(lines: list[str]) -> list[str]:
    return [line for line in lines if sum(map(str.isdigit, line[:200])) >= 8]


def _is_run_together(cell: str) -> bool:
    return _RUN_TOGETHER.search(cell) is not None and kind_of(cell) is not Kind.DATE
