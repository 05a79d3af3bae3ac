"""What a symbol's daily bars have shown of its week, its quarter and its year.

Companies report, contracts expire and statistics come out on the same weekday every 13 or 52
weeks, so each day of those two cycles remembers what happened on it before.
"""

import math
from typing import Any

import numpy as np

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats

NAMES = ("weekday_size", "weekday_square", "quarter_echo", "jump_due")
COUNT = len(NAMES)

_QUARTER, _YEAR = 91, 364
# Places in the one array: two numbers, four tables by weekday, and three by day of a cycle.
TODAY, _RECENT_JUMPS = range(2)
_TRADES, _SEEN, _SIZE, _SQUARE, _QUARTER_SIZE = range(2, 31, 7)
_QUARTER_JUMP = _QUARTER_SIZE + _QUARTER
_YEAR_JUMP = _QUARTER_JUMP + _QUARTER

_WEEKS_REMEMBERED = 150
# Weeks of belief that a weekday is ordinary. Squared returns are the noisier evidence.
_SIZE_PRIOR, _SQUARE_PRIOR = 10, 60
_QUARTER_RATE, _YEAR_RATE, _TRADES_RATE = 0.18, 0.3, 0.15
_RECENT_BARS = 15
_LEAST_FACTOR = 0.05
# A report may come some days early or late, most often by a day or by a whole week.
_REACH = 8
_NEARNESS = np.array([1.1, 0.4, 0.1, 0.1, 0.1, 0.1, 0.1, 0.4, 0.1])
_YEAR_NEARNESS = np.array([0.5, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.0])


def blank() -> Floats:
    calendar = np.zeros(_YEAR_JUMP + _YEAR)
    calendar[TODAY] = np.nan
    # One sighting is enough to expect weekend bars from a new symbol.
    calendar[_TRADES:_SEEN] = (1, 1, 1, 1, 1, 0.45, 0.45)
    calendar[_SIZE:_QUARTER_SIZE] = 1.0
    return calendar


@no_alloc_kernel
def turn_to(calendar: Floats, row: Any) -> float:
    """Move on to the row's day; return how large that weekday's bars are against the average."""
    if math.isnan(row["weekday"]):
        calendar[TODAY] = np.nan
        return 1.0
    day = weekday = int(row["weekday"])
    if calendar[TODAY] >= 0 and row["days"] >= 0:
        day = int(calendar[TODAY] + row["days"])
        day += (weekday - day) % 7  # catches up on bars that the models never saw
        for back in range(min(int(row["days"]), 7)):
            place = _TRADES + (day - back) % 7
            calendar[place] += _TRADES_RATE * ((back == 0) - calendar[place])
    calendar[TODAY] = day % _YEAR
    return float(calendar[_SIZE + weekday])


@no_alloc_kernel
def record(calendar: Floats, size: float, square: float, jump: float) -> None:
    """Note today's size and squared return, as ratios to what is usual, and its jump."""
    if math.isnan(calendar[TODAY]):
        return
    day = int(calendar[TODAY])
    weekday, quarter_day = day % 7, day % _QUARTER
    echo = min(size / calendar[_SIZE + weekday], 2.5) - 1
    weeks = calendar[_SEEN + weekday] = min(calendar[_SEEN + weekday] + 1, _WEEKS_REMEMBERED)
    for place, value, rate in (
        (_SIZE + weekday, max(size, _LEAST_FACTOR), 1 / (weeks + _SIZE_PRIOR)),
        (_SQUARE + weekday, max(square, _LEAST_FACTOR**2), 1 / (weeks + _SQUARE_PRIOR)),
        (_QUARTER_SIZE + quarter_day, echo, _QUARTER_RATE),
        (_QUARTER_JUMP + quarter_day, jump, _QUARTER_RATE),
        (_YEAR_JUMP + day, jump, _YEAR_RATE),
        (_RECENT_JUMPS, jump, 1 / _RECENT_BARS),
    ):
        calendar[place] += rate * (value - calendar[place])


@no_alloc_kernel
def look_ahead(calendar: Floats, after: float, out: Floats) -> float:
    """Begin ``out`` with the predictors of the first trading day past ``after``; return that day.

    They are zero for bars that are not daily, whose day is NaN.
    """
    if math.isnan(after):
        for i in range(COUNT):
            out[i] = 0.0
        return after
    day = int(after) + 1
    while calendar[_TRADES + day % 7] < 0.5 and day < after + 7:
        day += 1
    jumps = 0.0
    for shift in range(-_REACH, _REACH + 1):
        jumps += _NEARNESS[abs(shift)] * calendar[_QUARTER_JUMP + (day + shift) % _QUARTER]
        jumps += _YEAR_NEARNESS[abs(shift)] * calendar[_YEAR_JUMP + (day + shift) % _YEAR]
    out[0] = math.log(calendar[_SIZE + day % 7])
    out[1] = math.log(calendar[_SQUARE + day % 7])
    out[2] = calendar[_QUARTER_SIZE + day % _QUARTER]
    # After a recent jump, this quarter's report is probably out already.
    out[3] = jumps * math.exp(-_RECENT_BARS * calendar[_RECENT_JUMPS])
    return float(day)
