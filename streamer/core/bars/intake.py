"""One symbol's records on their way to its tracker, and the closing of its quiet bars.

A clock mark closes a live symbol's bar for good. A symbol whose event time lags the clock (a
replayed history, a delayed feed) may only be pausing, and a feed that can resume may yet fill a
gap. Their open bars are applied as a preview, which the finished bars replace.
"""

from estimators.base.stateful import Snapshot
from streamer.core.bars.builder import BarBuilder
from streamer.core.problems import Reporter
from streamer.core.records import TICK, Position, Records
from streamer.core.results import Results
from streamer.core.scratch import Scratch
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import FOREVER, MINUTE, NEVER, SECOND

_LIVE_LAG = MINUTE
_QUIET_AT_LEAST = 2 * SECOND
# Versions of a forming bar come seconds apart, and tell nothing of the pace of event time.
_FORMING_QUIET = 10 * SECOND
_PACE_SPAN = 10 * MINUTE
_ARRIVAL_STEP = SECOND // 10


def rounded_arrival(received_ns: int) -> int:
    """Messages that share this may be taken together, since nothing tells their arrivals apart."""
    return received_ns if received_ns == NEVER else received_ns + -received_ns % _ARRIVAL_STEP


class Intake:
    def __init__(
        self, tracker: Tracker, reporter: Reporter, scratch: Scratch, id_limit: int
    ) -> None:
        self.tracker = tracker
        self.received_ns = NEVER  # of the last record, new or not
        self.wake_ns = FOREVER  # when a clock mark next has work here
        self.is_resumable = False
        self._reporter = reporter
        self.builder = BarBuilder(tracker.settings, id_limit, reporter.tally, scratch)
        # An event time and its arrival, from which the pace of a lagging symbol is measured.
        self._pace_start = NEVER, NEVER

    def take(
        self, records: Records, received_ns: int, results: Results, is_live: bool = True
    ) -> None:
        """``is_live`` is false for a history that is read at the start."""
        builder, tracker, arrival_ns = self.builder, self.tracker, rounded_arrival(received_ns)
        is_pace_old = self.received_ns - self._pace_start[1] > _PACE_SPAN
        if received_ns - self.received_ns > _PACE_SPAN:  # an outage says nothing of the pace
            self._pace_start = NEVER, NEVER
        elif is_pace_old and arrival_ns != rounded_arrival(self.received_ns):
            self._restart_pace()
        self.received_ns = received_ns
        are_ticks = records.itemsize == TICK.itemsize  # far quicker than comparing record types
        push = builder.push_ticks if are_ticks else builder.push_bars
        self._forward(push(records), arrival_ns if is_live else NEVER, results)
        if builder.used:
            builder.is_previewed = False
            if arrival_ns > tracker.fresh_ns:
                tracker.fresh_ns = arrival_ns
            tracker.is_historical = not is_live and tracker.is_old(builder.newest_ns, received_ns)
        tracker.note_input()
        self._set_wake(FOREVER if builder.is_previewed else builder.due_ns)

    def make_resumable(self) -> None:
        self.is_resumable = True
        if self.wake_ns != FOREVER:
            self._set_wake(self.builder.due_ns)

    def mark(self, now_ns: int, results: Results) -> None:
        builder, lag_ns = self.builder, self._lag_ns()
        if lag_ns <= _LIVE_LAG and not (self.is_resumable and builder.ticks):
            self._forward(builder.close_until(now_ns - lag_ns), now_ns, results)
            self._set_wake(builder.due_ns)
        else:
            builder.ticks_used = 0
            self._forward(builder.preview(), now_ns, results)
            builder.is_previewed, self.wake_ns = True, FOREVER
        self.tracker.note_input()

    def may_have_shock(self) -> bool:
        """In an unfinished bar, and unannounced. While bars wait for a refit, that is not known."""
        bar, tracker = self.builder.forming_bar(), self.tracker
        return bar is not None and bool(tracker.waiting or tracker.unannounced_shock(bar))

    def look_for_shock(self, results: Results) -> None:
        if (bar := self.builder.forming_bar()) is not None:
            self.tracker.look_at(bar, rounded_arrival(self.received_ns), results)

    def finish(self, results: Results) -> None:
        self._forward(self.builder.close_until(FOREVER), NEVER, results)
        self.wake_ns = FOREVER
        self.tracker.finish(results)

    def position(self) -> Position:
        builder, estimate = self.builder, self.tracker.estimate()
        finished_ns = builder.versions.finished_ns
        tick_ns, tick_id = builder.ticks.last_tick() if builder.ticks else (None, None)
        return Position(
            builder.interval_ns,
            None if finished_ns == NEVER else finished_ns,
            tick_ns,
            tick_id,
            estimate.daily.date_ns if estimate and estimate.daily else None,
        )

    def _forward(self, bars: Records, arrival_ns: int, results: Results) -> None:
        if self.builder.ticks_used:
            self._reporter.counters.ticks += self.builder.ticks_used
        if len(bars):
            self.tracker.push(bars, arrival_ns, results)
        self._reporter.drain(self.tracker.symbol)

    def _lag_ns(self) -> int:
        return max(self.received_ns - self.builder.newest_ns, 0)

    def _restart_pace(self) -> None:
        if self.builder.due_ns != FOREVER and self._lag_ns() > _LIVE_LAG:
            self._pace_start = self.builder.newest_ns, self.received_ns

    def _clock_per_event(self) -> float:
        """How long a unit of event time takes to arrive; 0 until that has been seen."""
        event_ns, clock_ns = self._pace_start
        if clock_ns == NEVER or self.builder.newest_ns <= event_ns:
            return 0.0
        return min((self.received_ns - clock_ns) / (self.builder.newest_ns - event_ns), 1.0)

    def _set_wake(self, due_ns: int) -> None:
        builder = self.builder
        if due_ns == FOREVER:
            self.wake_ns = FOREVER
        elif (lag_ns := self._lag_ns()) <= _LIVE_LAG:
            if self.is_resumable and builder.ticks:
                due_ns = builder.ticks.last_due_ns()  # a preview shows every open bar
            self.wake_ns = due_ns + lag_ns
        else:
            # Long enough, at the symbol's own pace, for every open bar to have ended.
            span_ns = due_ns + builder.interval_ns - builder.newest_ns
            least_ns = _FORMING_QUIET if builder.versions.is_waiting else _QUIET_AT_LEAST
            quiet_ns = max(int(span_ns * self._clock_per_event()), least_ns)
            self.wake_ns = self.received_ns + quiet_ns

    def snapshot(self) -> Snapshot:
        return {
            "tracker": self.tracker.snapshot(),
            "builder": self.builder.snapshot(),
            "received_ns": self.received_ns,
            "is_resumable": self.is_resumable,
            "is_previewed": self.builder.is_previewed,
            "pace_start": list(self._pace_start),
        }

    def restore(self, snapshot: Snapshot, results: Results) -> None:
        """Call on a new intake."""
        builder = self.builder
        builder.restore(snapshot["builder"])
        if not self.tracker.restore(snapshot["tracker"]):
            builder.versions.seal()
        self.received_ns, self.is_resumable = snapshot["received_ns"], snapshot["is_resumable"]
        builder.is_previewed = snapshot["is_previewed"]
        self._pace_start = tuple(snapshot["pace_start"])
        self._forward(builder.adopt_interval(), NEVER, results)
        if not builder.is_previewed:
            self._set_wake(builder.due_ns)
