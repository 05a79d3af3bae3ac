"""Numbers as people write them: currency signs, grouped thousands, either decimal mark."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.files.cells.arrow import (
    Cells,
    Floats,
    Mask,
    fixed_width_strings,
    is_text,
    to_numpy,
    try_cast,
)
from streamer.files.cells.shapes import by_shape

LONGEST_VALUE = 80  # characters; anything longer is neither a number nor a time

_LARGEST = 1e150  # past this, squares overflow
_MISSING = re.compile(
    r"[-–—.?*]*|#.*|n[./]?[adc]\.?|nan|nat|null|none|nil|<na>|\\n|missing|n/a n/a", re.IGNORECASE
)
_UNIT = r"(?:[A-Z]{0,3}[$£¥€¢₠-₿]|[A-Z]{3}|GBp|Rs\.?|Rp|kr\.?|zł|Kč|Ft|TL|lei|руб\.?|[円元원%])"
_NUMBER = re.compile(
    rf"""[\s"'=]* (?P<bracket>\()? (?P<sign>[-−–+])? \s* (?:{_UNIT}(?<![A-Z])|[A-Z]{{3}}\s|TL)? \s*
    (?P<inner_sign>[-−–])? (?P<digits>0(?:[0.,'’\ ]*0)?[.,]?|[.,]0+) (?P<exponent>[eE][-+]?0+)?
    (?P<last_sign>-)? \s* {_UNIT}? (?(bracket)\)) [\s"]*""",
    re.VERBOSE,
)
# Groups of two as well as three, for lakhs and crores.
_DIGITS = {
    mark: re.compile(rf"(?:0*|0{{1,3}}(?:[{other}'’ ]0{{2,3}})*[{other}'’ ]000)(?:[{mark}]0*)?")
    for mark, other in (".,", ",.")
}


class Numbers(NamedTuple):
    values: Floats  # NaN where there is none
    unreadable: Mask  # neither a number nor a mark for a missing one


class _Form(NamedTuple):
    kept: list[int]  # the bytes that make the plain number
    negative: bool


def is_missing(shape: str) -> bool:
    return _MISSING.fullmatch(shape.strip(' \t"')) is not None


def is_number(shape: str) -> bool:
    return bool(possible_marks(shape))


def possible_marks(shape: str) -> str:
    """The decimal marks under which a shape is a number."""
    return "".join(mark for mark in ".," if _form(shape, mark))


def parse_numbers(cells: Cells, mark: str) -> Numbers:
    unreadable = np.zeros(len(cells), bool)
    if not is_text(cells):
        plain = pc.cast(cells, pa.float64(), safe=False)
    else:
        plain = try_cast(cells, pa.float64()) if mark == "." else None
    if plain is not None:
        values = to_numpy(plain, np.float64, np.nan)
    else:
        values = np.full(len(cells), np.nan)
        for shape, rows, text in by_shape(cells):
            if form := _form(shape, mark):
                digits = text[:, form.kept]
                digits[digits == ord(",")] = ord(".")
                sizes = to_numpy(pc.cast(fixed_width_strings(digits), pa.float64()), np.float64)
                values[rows] = -sizes if form.negative else sizes
            elif not is_missing(shape):
                unreadable[rows] = True
    absurd = np.abs(values) > _LARGEST
    if absurd.any():
        return Numbers(np.where(absurd, np.nan, values), unreadable | absurd)
    return Numbers(values, unreadable)


@lru_cache(maxsize=4096)
def _form(shape: str, mark: str) -> _Form | None:
    match = _NUMBER.fullmatch(shape) if len(shape) <= LONGEST_VALUE else None
    if not match:
        return None
    if match["exponent"]:  # never grouped, so whichever mark it has is the decimal one
        mark = "," if "," in match["digits"] else "."
    if not _DIGITS[mark].fullmatch(match["digits"]):
        return None
    kept = [at for at in range(*match.span("digits")) if shape[at] in ("0", mark)]
    kept += range(*match.span("exponent"))
    signs = match.group("bracket", "sign", "inner_sign", "last_sign")
    negative = any(sign not in (None, "+") for sign in signs)
    return _Form([len(shape[:at].encode()) for at in kept], negative)
