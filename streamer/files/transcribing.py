"""Writing the rows of workbooks and JSON as text, so that one reader serves them all."""

import math
from collections.abc import Iterable, Iterator

_BREAKS = str.maketrans("\t\r\n", "   ")


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and math.isfinite(value):
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        # An exponent shows that the point is a decimal one, whatever the text cells use.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return str(value)


def tab_separated(rows: Iterable[list[str]]) -> Iterator[bytes]:
    """A line for each row, so that line numbers are row numbers."""
    width = 0
    for row in rows:
        width = max(width, len(row))
        cells = [cell.translate(_BREAKS) for cell in row] + [""] * (width - len(row))
        if width > 1:  # a lone column may be a CSV file that was never split
            cells = [cell.replace('"', "") for cell in cells]
        yield ("\t".join(cells) + "\n").encode(errors="replace")
