"""Which trading day an intraday bar belongs to. Times are minutes on the market's own clock."""

from typing import Any, TypeAlias

import numpy as np

from estimators.kernels.compile import no_alloc_kernel
from streamer.core.market_clock.hours import (
    DAY_MINUTES,
    NIGHT_MINUTES,
    SHUT,
    Hours,
    usually_shut,
)

DayEnds: TypeAlias = Any  # one DAY_ENDS record
DAY_ENDS = np.dtype(
    [
        ("after_midnight", "i8"),  # by how much the day's end follows that of its date
        ("moved_by", "i8", 7),  # days from each weekday to the trading day that its bars join
    ]
)

# A session that closes in the small hours of UTC is America's, and has the date before.
_LATEST_END = 3 * 60


@no_alloc_kernel
def day_of(ends: DayEnds, minute: int) -> int:
    """In days since 1970."""
    day = (minute - ends.after_midnight) // DAY_MINUTES
    return int(day + ends.moved_by[day % 7])


@no_alloc_kernel
def learn_close(ends: DayEnds, hours: Hours, weekend_start: int) -> None:
    """The day ends as the night begins or else, as for currencies, when the weekend does.

    ``weekend_start`` is negative for a market that has none.
    """
    # A last quote often trails the close, and the day must not wait for it.
    close = max(weekend_start, 0) // 15 * 15
    closed, longest = 0, NIGHT_MINUTES - 1
    for minute in range(2 * DAY_MINUTES):
        closed = closed + 1 if hours.of_day[minute % DAY_MINUTES] <= SHUT else 0
        if closed > longest:
            close, longest = minute + 1 - closed, closed
    ends.after_midnight = _LATEST_END - (_LATEST_END - close) % DAY_MINUTES


@no_alloc_kernel
def learn_weekend(ends: DayEnds, hours: Hours) -> int:
    """A weekday with under half a day's trading, such as Sunday evening, joins its neighbour.

    Return how many trading days that leaves in a week.
    """
    traded = ends.moved_by  # serves as scratch space
    fullest = trading_days = count = 0
    for day in range(7):
        start, traded[day] = day * DAY_MINUTES + ends.after_midnight, 0
        for minute in range(start, start + DAY_MINUTES, 5):
            traded[day] += not usually_shut(hours, minute)
        fullest = max(fullest, traded[day])
    for day in range(7):
        trading_days |= (2 * traded[day] >= fullest) << day
    for day in range(7):
        moved = 0
        while not trading_days >> (day + moved) % 7 & 1:
            moved += 1
        runs_on = not usually_shut(hours, day * DAY_MINUTES + ends.after_midnight + 30)
        if moved and runs_on and trading_days >> (day + 6) % 7 & 1:
            moved = -1
        ends.moved_by[day] = moved
        count += not moved
    return count
