"""Which trading day a time belongs to, for building daily bars."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from estimators.base.stateful import Stateful
from estimators.kernels.compile import no_alloc_kernel
from streamer.config.symbols import SymbolSettings
from streamer.core.market_clock.calendars import Calendar, load_calendar
from streamer.core.records import Times
from streamer.core.timeunits import DAY, HOUR, NEVER, SECOND, SUNDAY

_EVENING = 16 * HOUR


@no_alloc_kernel
def is_sunday_evening(time_ns: int) -> bool:
    return time_ns // DAY % 7 == SUNDAY and time_ns % DAY >= _EVENING


class TradingDays(Stateful):
    """A day ends at the session's close or, where no calendar says when that is, at local midnight.

    Trades after the close, and on holidays, belong to the next session. Without a calendar, a
    silence of a day that ends on Sunday evening (UTC) shows a market with weekends. That evening
    belongs to Monday and, east of Greenwich, the small hours of the next Saturday to Friday.
    """

    STATE = ("last_ns", "sunday_ns", "saturday_ns")

    def __init__(self, zone: str, calendar: Calendar | None) -> None:
        self._zone = zone
        self._calendar = calendar
        self.last_ns = NEVER
        self.sunday_ns = self.saturday_ns = NEVER  # the dates that have no bar of their own

    def locate(self, times: Times) -> tuple[Times, Times]:
        """Each time's date, as its midnight in UTC, and when that day's bar ends.

        Every record must pass once, in the order of arrival.
        """
        calendar = self._calendar
        if calendar is None:
            return self._without_weekend_stubs(times)
        sessions = calendar.closes[:-1].searchsorted(times, side="right")
        labels, ends = calendar.days[sessions] * DAY, calendar.closes[sessions]
        beyond = (times < calendar.edges[0] - DAY) | (times >= ends)
        if beyond.any():
            labels[beyond], ends[beyond] = self._by_midnight(times[beyond])
        return labels, ends

    def _without_weekend_stubs(self, times: Times) -> tuple[Times, Times]:
        labels, ends = self._by_midnight(times)
        previous = np.concatenate(([self.last_ns], times))
        self.last_ns = previous.item(-1)
        start = 0
        for index in np.flatnonzero(previous[:-1] <= times - DAY).tolist():
            if not is_sunday_evening(times.item(index)):
                continue
            day = times.item(index) // DAY
            self._join_stubs(times[start:index], labels[start:index], ends[start:index])
            start, self.sunday_ns = index, day * DAY
            if _midnight(self._zone, day - 1) <= previous[index] < (day - 1) * DAY:
                self.saturday_ns = (day + 6) * DAY
        self._join_stubs(times[start:], labels[start:], ends[start:])
        return labels, ends

    def _join_stubs(self, times: Times, labels: Times, ends: Times) -> None:
        if (evening := labels == self.sunday_ns).any():
            labels[evening] += DAY
            ends[evening] = _midnight(self._zone, self.sunday_ns // DAY + 2)
        if self.saturday_ns != NEVER:
            friday = (labels >= self.saturday_ns - DAY) & (times < self.saturday_ns)
            labels[friday], ends[friday] = self.saturday_ns - DAY, self.saturday_ns

    def _by_midnight(self, times: Times) -> tuple[Times, Times]:
        if self._zone == "UTC":
            labels = times - times % DAY
            return labels, labels + DAY
        utc_days = set(np.unique(times // DAY).tolist())
        days = sorted({day + step for day in utc_days for step in (-1, 0, 1)})
        ends = np.array([_midnight(self._zone, day + 1) for day in days], np.int64)
        found = ends.searchsorted(times, side="right")
        return np.array(days, np.int64)[found] * DAY, ends[found]


def trading_days(settings: SymbolSettings) -> TradingDays:
    if settings.calendar:
        calendar = load_calendar(settings.calendar)
        return TradingDays(calendar.zone, calendar)
    return TradingDays(settings.timezone or "UTC", None)


@lru_cache(maxsize=1024)
def _midnight(zone: str, day: int) -> int:
    start = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(days=day)
    return round(start.timestamp()) * SECOND
