"""Which trading day a time belongs to, for building daily bars."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from streamer.config.symbols import SymbolSettings
from streamer.core.market_clock.calendars import Calendar, load_calendar
from streamer.core.records import Times
from streamer.core.timeunits import DAY, SECOND


class TradingDays:
    """A day ends at the session's close or, where no calendar says when that is, at local midnight.

    Trades after the close, and on holidays, belong to the next session.
    """

    def __init__(self, zone: str, calendar: Calendar | None) -> None:
        self._zone = zone
        self._calendar = calendar

    def locate(self, times: Times) -> tuple[Times, Times]:
        """Each time's date, as its midnight in UTC, and when that day's bar ends."""
        calendar = self._calendar
        if calendar is None:
            return self._by_midnight(times)
        sessions = calendar.closes[:-1].searchsorted(times, side="right")
        labels, ends = calendar.days[sessions] * DAY, calendar.closes[sessions]
        beyond = (times < calendar.edges[0] - DAY) | (times >= ends)
        if beyond.any():
            labels[beyond], ends[beyond] = self._by_midnight(times[beyond])
        return labels, ends

    def _by_midnight(self, times: Times) -> tuple[Times, Times]:
        utc_days = set(np.unique(times // DAY).tolist())
        days = sorted({day + step for day in utc_days for step in (-1, 0, 1)})
        ends = np.array([_midnight(self._zone, day + 1) for day in days], np.int64)
        found = ends.searchsorted(times, side="right")
        return np.array(days, np.int64)[found] * DAY, ends[found]


def trading_days(settings: SymbolSettings) -> TradingDays | None:
    """None when days are simply those of UTC."""
    if settings.calendar:
        calendar = load_calendar(settings.calendar)
        return TradingDays(calendar.zone, calendar)
    return TradingDays(settings.timezone, None) if settings.timezone else None


@lru_cache(maxsize=1024)
def _midnight(zone: str, day: int) -> int:
    start = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(days=day)
    return round(start.timestamp()) * SECOND
