"""A bar's ``volume`` and ``final``, which are ignored if they cannot be read."""

import math

from streamer.core.records import DATED, FORMING
from streamer.core.timeunits import is_date

_FALSE_WORDS = ("false", "0")


def volume_of(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | str):
        return math.nan
    try:
        volume = float(value)
    except (ValueError, OverflowError):
        return math.nan
    return volume if 0 <= volume < math.inf else math.nan


def flags_of(time: int | float | str, final: object) -> int:
    is_forming = final.strip().lower() in _FALSE_WORDS if type(final) is str else final == 0
    return DATED * is_date(time) | FORMING * is_forming
