"""Exchange calendars and time zones, as plain arrays shared by all symbols."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from streamer.core.market_clock.hours import MOST_CLOSURES, WEEK_MINUTES
from streamer.core.records import Times
from streamer.core.timeunits import DAY, MINUTE, SECOND

# Fixed, so that the same bars give the same numbers whenever they are replayed.
_FIRST_DATE, _LAST_DATE = "1990-01-01", "2049-12-31"
_WEEK = 7 * DAY


@dataclass(frozen=True, eq=False)
class Calendar:
    zone: str
    sessions: Times  # a line of closes, and one of their dates in days since 1970
    edges: Times  # open, close, open, close..., with lunch breaks
    closures: Times  # a line for each holiday or short day: the close before it and the next open

    @property
    def closes(self) -> Times:
        return self.sessions[0, :]

    @property
    def days(self) -> Times:
        return self.sessions[1, :]

    def covers(self, time_ns: int) -> bool:
        return bool(self.edges[0] <= time_ns < self.edges[-1])

    def is_open(self, times: Times | int) -> NDArray[np.bool_]:
        return np.asarray(self.edges.searchsorted(times, side="right") % 2 == 1)

    def usual_week(self, time_ns: int) -> NDArray[np.bool_]:
        """Whether each local minute of the week trades in most of the weeks around ``time_ns``."""
        minutes = np.arange(WEEK_MINUTES) * MINUTE
        starts = [(time_ns // _WEEK + week) * _WEEK for week in range(-4, 5)]
        weeks = [self.is_open(start + minutes - utc_offset(self.zone, start)) for start in starts]
        return np.asarray(np.mean(weeks, axis=0) > 0.5)


@cache
def load_calendar(name: str) -> Calendar:
    import exchange_calendars
    import pandas as pd

    kind = type(exchange_calendars.get_calendar(name, start="2022-01-03", end="2022-02-01"))
    first, last = pd.Timestamp(_FIRST_DATE), pd.Timestamp(_LAST_DATE)
    source = kind(max(first, kind.bound_min() or first), min(last, kind.bound_max() or last))
    opens, closes = source.opens_nanos, source.closes_nanos
    breaks = np.concatenate([source.break_starts_nanos, source.break_ends_nanos])
    dates = source.sessions.to_numpy().astype("datetime64[D]")
    unusual = np.busday_count(dates[:-1], dates[1:], weekmask=source.weekmask) > 1
    unusual |= source.sessions.isin(source.early_closes)[:-1]
    unusual |= source.sessions.isin(source.late_opens)[1:]
    return Calendar(
        zone=str(source.tz),
        sessions=np.array([closes, dates.astype(np.int64)]),
        edges=np.sort(np.concatenate([opens, closes, breaks[breaks != pd.NaT.value]])),
        closures=np.column_stack([closes[:-1][unusual], opens[1:][unusual]]),
    )


def utc_offset(zone: str, time_ns: int) -> int:
    offset = datetime.fromtimestamp(time_ns // SECOND, ZoneInfo(zone)).utcoffset()
    return round(offset.total_seconds()) * SECOND if offset else 0


class Stretch(NamedTuple):
    """Up to a week during which the zone's offset stays the same."""

    end_ns: int
    offset_ns: int
    closures: Times  # those nearby, in local minutes


def stretch_at(zone: str, calendar: Calendar | None, time_ns: int) -> Stretch:
    before, after = _week_stretches(zone, calendar, time_ns // _WEEK * _WEEK)
    return before if time_ns < before.end_ns else after


@lru_cache(maxsize=256)
def _week_stretches(zone: str, calendar: Calendar | None, start: int) -> tuple[Stretch, Stretch]:
    """The week's parts before and after a clock change, which is at its end if there is none."""
    end = start + _WEEK
    offset = utc_offset(zone, start)
    low, change = start, end
    while change - low > SECOND and utc_offset(zone, change) != offset:
        middle = (low + change) // (2 * SECOND) * SECOND
        low, change = (middle, change) if utc_offset(zone, middle) == offset else (low, middle)
    closures = np.empty((0, 2), np.int64) if calendar is None else calendar.closures
    near = closures[(closures[:, 1] >= start) & (closures[:, 0] < end + 2 * _WEEK)][:MOST_CLOSURES]
    minutes = [(time + utc_offset(zone, time)) // MINUTE for time in near.ravel().tolist()]
    local = np.array(minutes, np.int64).reshape(-1, 2)
    return Stretch(change, offset, local), Stretch(end, utc_offset(zone, change), local)
