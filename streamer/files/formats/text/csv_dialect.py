"""How the lines of a text table split into cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from streamer.files.cells.kinds import count_values
from streamer.files.detect.column_names import meaning

# Rarest within a cell first, so that decimal commas do not outvote semicolons.
_SEPARATORS = "\t;|, "
_ONE_COLUMN = "\x1f"
_LINES_OF_A_CELL = 40
_HEADER_LINES = 20
_DECIMAL_COMMA = re.compile(r"\s*-?(\d{1,5}|\d{1,3}(\.\d{3})+)(,\d+([eE][-+]?\d+)?)?\s*")


class Dialect(NamedTuple):
    separator: str  # a space stands for any run of them
    wrapped: bool = False  # each line is one quoted cell, as after a spreadsheet failed to split it

    @property
    def is_plain(self) -> bool:
        """Whether Arrow can split it as it is."""
        return not self.wrapped and self.separator != " "

    def rows(self, lines: list[str]) -> Iterator[list[str]]:
        """A row for each line. The further lines of a cell that spans several give empty rows."""
        at = 0
        while at < len(lines):
            row, used = self.row_at(lines, at)
            yield row
            yield from [[]] * (used - 1)
            at += used

    def row_at(self, lines: list[str], at: int) -> tuple[list[str], int]:
        """The row that starts on a line, and how many lines it takes."""
        line = lines[at]
        if self.wrapped and line.startswith('"'):
            line = line.rstrip(";, ")[1:-1].replace('""', '"')
        if self.separator == " ":
            line = " ".join(line.split())
        if '"' not in line:
            return line.split(self.separator), 1
        if (row := self._split(line, strict=True)) is not None:
            return row, 1
        for used, further in enumerate(lines[at + 1 : at + _LINES_OF_A_CELL], 2):
            if count_values(further.split(self.separator)) >= 2 and '"' not in further:
                break  # a row of its own, which a stray quote must not swallow
            line += " " + further
            if (row := self._split(line, strict=True)) is not None:
                if not any(count_values(cell.split(self.separator)[1:]) > 2 for cell in row):
                    return row, used
                break
        return self._split(lines[at], strict=False) or [lines[at]], 1

    def _split(self, line: str, strict: bool) -> list[str] | None:
        try:
            return next(
                csv.reader([line], delimiter=self.separator, skipinitialspace=True, strict=strict)
            )
        except csv.Error:
            return None


def detect_dialect(lines: list[str]) -> Dialect:
    filled = [line for line in lines if line.strip()]
    if _is_one_column(filled):
        return Dialect(_ONE_COLUMN)
    options = [Dialect(mark, wrapped) for wrapped in (False, True) for mark in _SEPARATORS]
    options.sort(key=lambda dialect: dialect.separator == " ")
    if any(_splits_names(line, mark) for line in filled[:_HEADER_LINES] for mark in "\t;|,"):
        options = [dialect for dialect in options if dialect.separator != " "]
    scores = {}
    for dialect in options:
        if any(dialect.separator in line for line in filled):
            scores[dialect] = sum(count_values(row) >= 2 for row in dialect.rows(filled))
            if scores[dialect] > len(filled) / 2:
                return dialect
    # Few rows, few prices, or one number a row: the separator that leaves most values whole.
    scores = {
        dialect: score * len(filled) + sum(count_values(row) > 0 for row in dialect.rows(filled))
        for dialect, score in ({Dialect(_ONE_COLUMN): 0} | scores).items()
    }
    return max(scores, key=scores.__getitem__)


def _splits_names(line: str, separator: str) -> bool:
    """Then spaces separate nothing, however many numbers they would cut from an odd date."""
    return sum(bool(meaning(cell).role) for cell in line.split(separator, 20)) >= 2


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas in lines such as 1,7880 are decimal ones."""
    header = [line for line in lines if not _DECIMAL_COMMA.fullmatch(line)]
    if len(header) > 2 or len(header) >= len(lines) - 1 or any("," in line for line in header[:1]):
        return False
    firsts = [line.partition(",")[0].strip() for line in lines[1:]]
    return bool(header) or len(set(firsts)) < len(firsts)  # else the first column counts the rows
