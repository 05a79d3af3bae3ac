"""One symbol's market time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from estimators.base.stateful import Snapshot, Stateful
from estimators.kernels.bind import Step, bind_kernel
from estimators.kernels.types import Counts, Floats, Rows
from estimators.signals.bar_place import PLACE
from streamer.config.symbols import SymbolSettings
from streamer.core.market_clock import daily, intraday
from streamer.core.market_clock.calendars import load_calendar, stretch_at
from streamer.core.market_clock.hours import DAY_MINUTES, SHUT
from streamer.core.records import Records, Times
from streamer.core.timeunits import DAY, FOREVER, NEVER

# Chosen with benchmarks/quality/intraday.py.
INTRADAY_WINDOW = 2000
INTRADAY_REFIT_EVERY = 250

_NO_SESSIONS = np.empty((2, 0), np.int64)


class MarketClock(Stateful):
    """Takes the time of day and the gaps out of a symbol's bars, and knows how long its year is."""

    STATE = ("interval_ns", "first_ns", "has_nights", "state")

    def __init__(self, settings: SymbolSettings) -> None:
        self._seasonal = settings.seasonal
        self._periods = settings.periods_per_year
        self._calendar = load_calendar(settings.calendar) if settings.calendar else None
        self._zone = self._calendar.zone if self._calendar else settings.timezone or "UTC"
        self._sessions = self._calendar.sessions if self._calendar else _NO_SESSIONS
        self._session_days = self._sessions[1]
        self._stretch_end = NEVER
        self.interval_ns = 0
        self.first_ns = NEVER  # the last bar seen while the interval was unknown
        self.has_nights = False  # known from daily history, before the first intraday bar
        self.state: Records = np.empty(0)

    @property
    def missing_bars(self) -> int:
        """How many bars the gaps in trading hours have spanned."""
        return int(self._missing_bars.item()) if self.interval_ns else 0

    def run(
        self,
        interval_ns: int,
        times: Times,
        rows: Rows,
        factor: Floats,
        periods: Floats,
        places: Records | None = None,
    ) -> None:
        """Rewrite ``rows`` in place to the scale of an average ordinary bar.

        ``factor[t]`` becomes the variance of the bar after ``rows[t]`` over an average bar's, and
        ``periods[t]`` a year's variance over an average bar's. An interval of 0 is not known yet.
        ``places`` gets a PLACE for each bar.
        """
        if not len(times):
            return
        if interval_ns != self.interval_ns:
            self._start(interval_ns, int(times[0]))
        if places is None:
            places = np.empty(len(times), PLACE)
        if interval_ns >= DAY:
            daily.run(self.state, self._session_days, times, rows, factor, periods, places)
        elif not interval_ns:
            self.first_ns = int(times[-1])
            places[:] = 0
            factor[:], periods[:], places["year_bars"] = 1.0, 252.0, 252.0
        elif self._stretch_end == FOREVER or times[-1] < self._stretch_end:
            intraday.run(self.state, self._sessions, times, rows, factor, periods, places)
        else:
            self._run_by_stretch(times, rows, factor, periods, places)
        if self._periods:
            periods.fill(self._periods)

    def bind(self, times: Times, *columns: Records) -> Callable[[int], None]:
        """``run`` on the same arrays bar after bar, given the interval. All columns are needed."""
        bound_to: Records | None = None
        step: Step
        is_one_bar = len(times) == 1

        def run(interval_ns: int) -> None:
            nonlocal bound_to, step
            if not (
                is_one_bar
                and 0 < interval_ns == self.interval_ns
                and (interval_ns >= DAY or times.item() < self._stretch_end)
            ):
                self.run(interval_ns, times, *columns)
                return
            if bound_to is not self.state:
                is_daily, bound_to = interval_ns >= DAY, self.state
                kernel = daily.run if is_daily else intraday.run
                sessions = self._session_days if is_daily else self._sessions
                step = bind_kernel(kernel, self.state, sessions, times, *columns)
            step()
            if self._periods:
                columns[2].fill(self._periods)

        return run

    def bind_mean_factors(self, horizons: Counts, out: Floats) -> Step:
        """The mean of ``factor`` over each number of coming bars, nights and weekends included.

        The step serves while ``state`` is the same array.
        """
        if 0 < self.interval_ns < DAY:
            return bind_kernel(intraday.mean_factors, self.state, horizons, out)
        return partial(out.fill, 1.0)

    def mean_factor(self, horizon: int) -> float:
        self.bind_mean_factors(np.array([horizon]), out := np.empty(1))()
        return out.item()

    def trading_day(self, time_ns: int) -> int:
        """Of a bar that is still to come, in days since 1970."""
        if 0 < self.interval_ns < DAY:
            return intraday.trading_day(self.state, self._sessions, time_ns)
        return time_ns // DAY

    @property
    def last_ns(self) -> int:
        """The start of the last bar."""
        if self.interval_ns >= DAY:
            return int(self.state["last"][0])
        return int(self.state["end"][0]) - self.interval_ns if self.interval_ns else self.first_ns

    def days_a_year(self) -> float:
        """For a clock of daily or longer bars."""
        return daily.days_a_year(self.state) if self.interval_ns == DAY else 252.0

    def is_open(self, now_ns: int) -> bool:
        """By the calendar, or else by the hours and weekdays seen so far. Open when in doubt."""
        if self._calendar and self._calendar.covers(now_ns):
            return bool(self._calendar.is_open(now_ns))
        if not self.interval_ns:
            return True
        if self.interval_ns >= DAY:
            return daily.is_open(self.state, now_ns)
        return intraday.is_open(self.state, now_ns + stretch_at(self._zone, None, now_ns).offset_ns)

    def restore(self, snapshot: Snapshot) -> None:
        self.lay_out(snapshot["interval_ns"])
        super().restore(snapshot if "has_nights" in snapshot else self._migrated(snapshot))

    def lay_out(self, interval_ns: int) -> None:
        """Make ready for a stored state of that interval."""
        if not interval_ns:
            self.state = np.empty(0)
        elif interval_ns != self.interval_ns:
            self._start(interval_ns, 0)
        self._stretch_end = FOREVER if self._is_plain_utc() else NEVER

    def _migrated(self, snapshot: Snapshot) -> Snapshot:
        """Format 1 had only the first of today's fields. The others start blank."""
        stored = state = snapshot["state"]
        if interval_ns := snapshot["interval_ns"]:
            self._start(interval_ns, 0)
            state = self.state.copy()
            for name in stored.dtype.names:
                state[name] = stored[name]
        return snapshot | {"has_nights": False, "state": state}

    def _start(self, interval_ns: int, time_ns: int) -> None:
        last_ns = self.last_ns
        self.interval_ns, self._stretch_end = interval_ns, NEVER
        if interval_ns >= DAY:
            past = self._session_days[: self._session_days.searchsorted(time_ns // DAY + 100)]
            self.state = daily.new_state(interval_ns, last_ns, past)
        else:
            self._start_intraday(interval_ns, last_ns, time_ns)
        self._missing_bars = self.state["missing_bars"]  # a view, as looking a field up is slow

    def _start_intraday(self, interval_ns: int, last_ns: int, time_ns: int) -> None:
        self.state = intraday.new_state(
            interval_ns, last_ns, seasonal=self._seasonal, finds_shifts=self._is_plain_utc()
        )
        self.state["night_due"] = self.has_nights and self._calendar is None
        if self._calendar and self._calendar.covers(time_ns):
            # Only a first belief: the bars may include extended hours, or be stamped at their end.
            week = self._calendar.usual_week(time_ns).reshape(7, DAY_MINUTES)
            daily_hours = week.any(axis=0)
            hours = self.state["hours"]
            hours["of_day"] = np.where(daily_hours, -SHUT, SHUT)
            hours["of_week"] = np.where(week | ~daily_hours, -SHUT, SHUT).ravel()

    def _is_plain_utc(self) -> bool:
        return self._zone == "UTC" and self._calendar is None

    def _run_by_stretch(self, times: Times, *columns: Records) -> None:
        start = 0
        while start < len(times):
            self._enter_stretch(int(times[start]))
            part = slice(start, int(times.searchsorted(self._stretch_end)))
            parts = (column[part] for column in columns)
            intraday.run(self.state, self._sessions, times[part], *parts)
            start = part.stop

    def _enter_stretch(self, time_ns: int) -> None:
        if self._is_plain_utc():
            self._stretch_end = FOREVER
            return
        self._stretch_end, offset_ns, closures = stretch_at(self._zone, self._calendar, time_ns)
        self.state["offset"] = offset_ns
        hours, count = self.state["hours"], len(closures)
        hours["closure_count"] = count
        hours["closure_starts"][0, :count], hours["closure_ends"][0, :count] = closures.T
