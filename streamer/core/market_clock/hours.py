"""When a market trades, learned from when its bars come.

Every minute of the day and of the week has a score, which rises when a bar covers it and falls when
a gap does. One outage or one stray print therefore changes nothing, and new hours take a few days.
Times here are minutes since 1970 on the market's own clock.
"""

from typing import Any, TypeAlias

import numpy as np

from estimators.kernels.compile import no_alloc_kernel

DAY_MINUTES = 24 * 60
WEEK_MINUTES = 7 * DAY_MINUTES
NIGHT_MINUTES = 6 * 60  # a closure at least this long parts two trading days
MOST_CLOSURES = 8

Hours: TypeAlias = Any  # one HOURS record
HOURS = np.dtype(
    [
        ("of_day", "i1", DAY_MINUTES),
        ("of_week", "i1", WEEK_MINUTES),  # from Thursday, as 1970 began on one
        ("rests_daily", "?"),
        # Nearby holidays and half days from a calendar, each from a close to the next open.
        ("closure_count", "i8"),
        ("closure_starts", "i8", MOST_CLOSURES),
        ("closure_ends", "i8", MOST_CLOSURES),
    ],
)

UNSEEN = 100
SHUT = -2  # this score or less
_LOWEST, _HIGHEST = -5, 3
_SATURDAY, _MONDAY = 2 * DAY_MINUTES, 4 * DAY_MINUTES
# In whichever zone it is stamped, a round-the-clock market's weekend lies within these.
_FRIDAY_NOON, _MONDAY_MORNING = _SATURDAY - 12 * 60, _MONDAY + 8 * 60
_EXCHANGE_NIGHT = 13 * 60
_LATE_START = 5  # minutes by which a session's first bar may follow the open


@no_alloc_kernel
def _seen_shut(hours: Hours, minute: int) -> bool:
    score = min(hours.of_day[minute % DAY_MINUTES], hours.of_week[minute % WEEK_MINUTES])
    return bool(score <= SHUT)


@no_alloc_kernel
def usually_shut(hours: Hours, minute: int) -> bool:
    """A market that rests every day is taken to rest at weekends too, until one has been seen."""
    of_week = minute % WEEK_MINUTES
    score = hours.of_week[of_week]
    if score == UNSEEN and hours.rests_daily and _SATURDAY <= of_week < _MONDAY:
        return True
    return bool(min(hours.of_day[minute % DAY_MINUTES], score) <= SHUT)


@no_alloc_kernel
def usually_shut_minutes(hours: Hours, hour_of_week: int) -> int:
    """For how many of an hour's minutes ``usually_shut`` holds."""
    of_day, of_week = hours.of_day[hour_of_week % 24 * 60 :], hours.of_week[hour_of_week * 60 :]
    rests = hours.rests_daily and _SATURDAY <= hour_of_week * 60 < _MONDAY
    count = np.uint8(0)
    for at in range(60):  # on bytes and without a branch, the compiler does many at a time
        is_shut = (of_day[at] <= SHUT) | (of_week[at] <= SHUT) | ((of_week[at] == UNSEEN) & rests)
        count = np.uint8(count + is_shut)
    return int(count)


@no_alloc_kernel
def on_holiday(hours: Hours, minute: int) -> bool:
    found = False
    for index in range(hours.closure_count):
        found |= hours.closure_starts[index] <= minute < hours.closure_ends[index]
    return found


@no_alloc_kernel
def shut(hours: Hours, minute: int) -> bool:
    return usually_shut(hours, minute) or on_holiday(hours, minute)


@no_alloc_kernel
def saw_trading(hours: Hours, start: int, end: int) -> None:
    for minute in range(start, end):
        of_day, of_week = minute % DAY_MINUTES, minute % WEEK_MINUTES
        day_score, week_score = hours.of_day[of_day], hours.of_week[of_week]
        hours.of_day[of_day] = 2 if day_score == UNSEEN else min(day_score + 2, _HIGHEST)
        hours.of_week[of_week] = 2 if week_score == UNSEEN else min(week_score + 2, _HIGHEST)


@no_alloc_kernel
def _looks_like_a_night(hours: Hours, length: int, end: int) -> bool:
    """It ends when the first day began or, if that day was joined late, as exchanges' nights do."""
    if length < NIGHT_MINUTES or hours.of_day[(end - _LATE_START - 1) % DAY_MINUTES] != UNSEEN:
        return False
    as_first_day = hours.of_day[(end + _LATE_START) % DAY_MINUTES] != UNSEEN
    return bool(as_first_day or (length >= _EXCHANGE_NIGHT and end % 15 <= 1))


@no_alloc_kernel
def saw_silence(hours: Hours, start: int, end: int) -> None:
    """What looks like a night or a weekend is believed at once; other breaks must come twice."""
    length = end - start
    night = _looks_like_a_night(hours, length % DAY_MINUTES, end)
    to_saturday = (_SATURDAY + 8 * 60 - start) % WEEK_MINUTES
    weekend = length >= max(to_saturday + 16 * 60, DAY_MINUTES)  # it takes in Saturday from 08:00
    # Whole days of silence say nothing about the time of day.
    for minute in range(start, start + length % DAY_MINUTES):
        score = hours.of_day[minute % DAY_MINUTES]
        if score == UNSEEN:
            score = -1 if night else 0
        if not on_holiday(hours, minute):
            hours.of_day[minute % DAY_MINUTES] = max(score - 1, _LOWEST)
    # Nor do whole weeks about the day of the week.
    for minute in range(start, start + length % WEEK_MINUTES):
        of_week = minute % WEEK_MINUTES
        score = hours.of_week[of_week]
        if score == UNSEEN:
            score = -1 if weekend and _FRIDAY_NOON <= of_week < _MONDAY_MORNING else 0
        if hours.of_day[minute % DAY_MINUTES] > SHUT and not on_holiday(hours, minute):
            hours.of_week[of_week] = max(score - 1, _LOWEST)


@no_alloc_kernel
def hour_off(hours: Hours, minute: int) -> int:
    """60 or −60 if adding that makes ``minute`` a usual opening time and it is none; else 0."""
    for correction in (0, 60, -60):
        for delay in range(_LATE_START + 1):
            opening = minute + correction - delay
            if _seen_shut(hours, opening - 1) and not _seen_shut(hours, opening):
                return correction
    return 0
