"""One symbol's ticks or bars on their way to its tracker, and the closing of its quiet bars.

A clock mark closes a live symbol's bar for good. A symbol whose event time lags the clock (a
replayed history, a delayed feed) may only be pausing, so its open bars are merely previewed, on a
copy. A pause therefore never changes such a symbol's numbers.
"""

from estimators.base.stateful import Snapshot
from streamer.config.section import nanoseconds
from streamer.core.bars.from_ticks import TickBars
from streamer.core.bars.resample import Resampler
from streamer.core.problems import Reporter
from streamer.core.records import TICK, Records
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import FOREVER, MINUTE, NEVER, SECOND

_LIVE_LAG = MINUTE
_QUIET_AT_LEAST = 2 * SECOND
_PACE_SPAN = 10 * MINUTE


class Pace:
    """How fast a symbol's event time runs against the clock."""

    def __init__(self) -> None:
        self._anchor: tuple[int, int] | None = None
        self.clock_per_event = 0.0

    def observe(self, records: Records, newest_ns: int, received_ns: int) -> None:
        event_ns, clock_ns = self._anchor = self._anchor or (int(records["time"][0]), received_ns)
        if newest_ns > event_ns:
            self.clock_per_event = min((received_ns - clock_ns) / (newest_ns - event_ns), 1.0)
        if received_ns - clock_ns > _PACE_SPAN:
            self._anchor = (newest_ns, received_ns)


class Intake:
    def __init__(self, tracker: Tracker, reporter: Reporter, id_limit: int) -> None:
        self.tracker = tracker
        self.received_ns = NEVER  # of the last record, new or not
        self.wake_ns = FOREVER  # when a clock mark next has work here
        self._reporter = reporter
        self._id_limit = id_limit
        self._interval_ns = nanoseconds(tracker.settings.interval or 0)
        self._builder: TickBars | Resampler | None = None
        self._preview: Tracker | None = None
        self._pace = Pace()

    @property
    def shown(self) -> Tracker:
        """The tracker to export: the preview, until the real one has caught up with it."""
        preview, tracker = self._preview, self.tracker
        if preview is None:
            return tracker
        if (preview.last_bar_ns or NEVER) > (tracker.last_bar_ns or NEVER):
            preview.fresh_ns = tracker.fresh_ns
            return preview
        self._preview = None
        return tracker

    def take(self, records: Records, received_ns: int) -> None:
        self.received_ns = received_ns
        are_ticks = records.itemsize == TICK.itemsize  # far quicker than comparing record types
        if self._builder and are_ticks != isinstance(self._builder, TickBars):
            self._retire_builder()
        if not (are_ticks or self._interval_ns):
            self.tracker.push(records, 0, received_ns)
            return
        builder = self._builder = self._builder or self._new_builder(are_ticks)
        self._forward(builder, builder.push(records, self._reporter.tally))
        if builder.used:
            self._reporter.counters.ticks += builder.used * are_ticks
            self.tracker.fresh_ns = max(self.tracker.fresh_ns, received_ns)
        if received_ns - builder.newest_ns > _LIVE_LAG:
            self._pace.observe(records, builder.newest_ns, received_ns)
        self._set_wake(builder)

    def mark(self, now_ns: int) -> None:
        builder = self._builder
        if builder is None:
            return
        lag_ns = max(self.received_ns - builder.newest_ns, 0)
        if lag_ns <= _LIVE_LAG:
            self._close_until(builder, now_ns - lag_ns)
            self._set_wake(builder)
        elif not self.tracker.waiting:
            copy = self._new_builder(isinstance(builder, TickBars), builder.interval_ns)
            copy.restore(builder.snapshot())
            bars = copy.close_until(FOREVER, Reporter().tally)
            self._preview = self.tracker.preview(bars, builder.bar_interval_ns)
            self.wake_ns = FOREVER

    def finish(self) -> None:
        self._retire_builder()
        self.tracker.finish()

    def _new_builder(self, of_ticks: bool, interval_ns: int = 0) -> TickBars | Resampler:
        # Ticks that follow a history of bars carry on at its interval.
        interval_ns = interval_ns or self._interval_ns or self.tracker.interval_ns or MINUTE
        if of_ticks:
            return TickBars(interval_ns, self.tracker.settings, self._id_limit)
        return Resampler(interval_ns, self.tracker.settings)

    def _retire_builder(self) -> None:
        if self._builder:
            self._close_until(self._builder, FOREVER)
        self._builder, self.wake_ns = None, FOREVER

    def _close_until(self, builder: TickBars | Resampler, event_ns: int) -> None:
        self._forward(builder, builder.close_until(event_ns, self._reporter.tally))
        if isinstance(builder, TickBars):
            self._reporter.counters.ticks += builder.used

    def _forward(self, builder: TickBars | Resampler, bars: Records) -> None:
        self._reporter.drain(self.tracker.symbol)
        if len(bars):
            self.tracker.push(bars, builder.bar_interval_ns, NEVER)

    def _set_wake(self, builder: TickBars | Resampler) -> None:
        lag_ns = max(self.received_ns - builder.newest_ns, 0)
        if builder.due_ns == FOREVER:
            self.wake_ns = FOREVER
        elif lag_ns <= _LIVE_LAG:
            self.wake_ns = builder.due_ns + lag_ns
        else:
            # Long enough, at the symbol's own pace, for every open bar to have ended.
            span_ns = builder.due_ns + builder.interval_ns - builder.newest_ns
            quiet_ns = max(int(span_ns * self._pace.clock_per_event), _QUIET_AT_LEAST)
            self.wake_ns = self.received_ns + quiet_ns

    def snapshot(self) -> Snapshot:
        builder = self._builder
        return {
            "tracker": self.tracker.snapshot(),
            "received_ns": self.received_ns,
            "builder": builder
            and {
                "of_ticks": isinstance(builder, TickBars),
                "interval_ns": builder.interval_ns,
                "state": builder.snapshot(),
            },
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Call on a new intake."""
        self.tracker.restore(snapshot["tracker"])
        self.received_ns = snapshot["received_ns"]
        if stored := snapshot["builder"]:
            builder = self._builder = self._new_builder(stored["of_ticks"], stored["interval_ns"])
            builder.restore(stored["state"])
            self._set_wake(builder)
            if self._interval_ns not in (0, builder.interval_ns):
                self._retire_builder()
