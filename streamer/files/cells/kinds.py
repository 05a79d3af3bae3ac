"""What a cell holds, judged by its shape alone."""

import unicodedata
from enum import Enum, auto
from functools import lru_cache

from streamer.files.cells.date_patterns import spelling
from streamer.files.cells.numbers import LONGEST_VALUE, is_missing, is_number
from streamer.files.cells.shapes import shape_of


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()  # epochs and dates of digits alone too
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if is_missing(shape):
        return Kind.MISSING
    spelt = spelling(shape)
    if is_number(shape) and not (spelt and spelt.month):  # JAN is no currency
        return Kind.NUMBER
    if spelt:
        return Kind.DATE if spelt.numbers else Kind.CLOCK
    return Kind.TEXT


def kind_of(text: str) -> Kind:
    text = text.strip()[: LONGEST_VALUE + 1]
    return _kind_of_shape(shape_of(unicodedata.normalize("NFKC", text)))


def count_values(row: list[str]) -> int:
    return sum(kind_of(cell) in (Kind.NUMBER, Kind.DATE) for cell in row)
