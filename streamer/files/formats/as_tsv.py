"""Writing the rows of workbooks and JSON as text, so that one reader serves them all."""

import math
import re
from collections.abc import Iterable, Iterator

_BREAK = re.compile(r"[\t\r\n]")


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and math.isfinite(value):
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        # An exponent shows that the point is a decimal one, whatever the text cells use.
        text = repr(value)
        return text if "e" in text else text + "e0"
    return str(value).replace("\0", "")


def tab_separated(rows: Iterable[list[str]]) -> Iterator[bytes]:
    """A line for each row, so that line numbers are row numbers."""
    width = 0
    for row in rows:
        width = max(width, len(row))
        line = _BREAK.sub(" ", "\0".join(row)).replace("\0", "\t") + "\t" * (
            width - (len(row) or 1)
        )
        if width > 1:  # a lone column may be a CSV file that was never split
            line = line.replace('"', "")
        yield (line + "\n").encode(errors="replace")
