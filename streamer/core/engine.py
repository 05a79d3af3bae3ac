"""The core's front: entries for any number of symbols in, estimates out."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from fnmatch import fnmatchcase
from typing import TypeAlias

from estimators.base.stateful import Snapshot
from streamer.config.section import nanoseconds
from streamer.config.settings import Settings
from streamer.core.bars.intake import Intake
from streamer.core.messages.decode import Decoder
from streamer.core.migrate import upgraded
from streamer.core.problems import Counters, Problem, Reporter
from streamer.core.records import (
    RETAINED,
    Chunk,
    ClockMark,
    Command,
    Entry,
    Message,
    Position,
    Record,
    Records,
    as_array,
    as_arrays,
    is_tick,
)
from streamer.core.spellings import Spellings
from streamer.core.symbol.callbacks import Callbacks
from streamer.core.symbol.estimates import EstimateSeries, RegimeChange
from streamer.core.symbol.refits import Submit
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import DAY, FOREVER, HOUR, NEVER

# Past this many bars waiting for one symbol's refits, waiting for the fit beats piling up more.
_MOST_WAITING = 20_000
_EVICT_AFTER_BARS = 3

# By symbol: its records, and when the last of them arrived.
_Gathered: TypeAlias = dict[str, tuple[list[Record], int]]


class Engine:
    """How entries are grouped into calls, and when refits finish, changes no number."""

    def __init__(
        self,
        settings: Settings,
        *,
        on_estimates: Callable[[Tracker, EstimateSeries], None] | None = None,
        on_regime: Callable[[str, RegimeChange], None] | None = None,
        on_problem: Callable[[Problem], None] | None = None,
        stepwise: bool = False,
        submit: Submit | None = None,
    ) -> None:
        self.reporter = Reporter(on_problem)
        self.callbacks = Callbacks(
            self.reporter,
            on_estimates=on_estimates,
            on_regime=on_regime,
            submit=submit,
            stepwise=stepwise,
        )
        self.spellings = Spellings()
        self.settings = settings
        self.trackers: dict[str, Tracker] = {}
        self._decoder = Decoder(settings, self.reporter)
        self._intakes: dict[str, Intake] = {}
        self._wakes: dict[str, int] = {}
        self.waiting = 0  # bars that wait for refits
        self._waiting_of: dict[str, int] = {}
        self._changed: set[str] = set()
        self._evict_after_ns = nanoseconds(settings.limits.evict_after)
        self._last_mark_ns = self._awake_since_ns = NEVER

    @property
    def counters(self) -> Counters:
        return self.reporter.counters

    @property
    def on_problem(self) -> Callable[[Problem], None] | None:
        return self.reporter.listener

    @on_problem.setter
    def on_problem(self, listener: Callable[[Problem], None] | None) -> None:
        self.reporter.listener = listener

    @property
    def stalled(self) -> int:
        """Symbols whose bars wait for refits."""
        return len(self._waiting_of)

    def symbols(self) -> list[str]:
        return list(self._intakes)

    def position(self, symbol: str) -> Position | None:
        intake = self._intakes.get(symbol)
        return intake.position() if intake else None

    def consume(self, entries: Iterable[Entry]) -> None:
        """Apply entries from the bus. Bad input is reported, never raised."""
        # Each symbol's records, gathered so that its kernels are called once.
        gathered: _Gathered = {}
        for entry in entries:
            if isinstance(entry, ClockMark):
                self._take_gathered(gathered)
                self._mark(entry.now_ns)
            elif entry.retained:
                self._take_gathered(gathered)
                self._take_retained(entry)
            else:
                for symbol, records in self._decoder.decode(entry):
                    if isinstance(records, Command):
                        self._obey(gathered, symbol, records)
                    elif symbol in self._intakes or self._admit(symbol, len(records)):
                        self._gather(gathered, symbol, records, entry.received_ns)
        self._take_gathered(gathered)

    def take(self, chunk: Chunk, received_ns: int | None = None, is_history: bool = False) -> None:
        """Apply records from a file. With the clock given, they make their symbol fresh."""
        symbol, records = chunk
        if received_ns is not None:
            records = self._decoder.without_future(symbol, records, received_ns)
        if len(records) and (symbol in self._intakes or self._admit(symbol, len(records))):
            intake = self._intakes[symbol]
            intake.take(records, NEVER if received_ns is None else received_ns, not is_history)
            self._settle(symbol, intake)

    def resume(self, symbol: str) -> None:
        """Call when a refit of the symbol has finished, to apply the bars that waited for it."""
        if symbol in self._waiting_of:
            intake = self._intakes[symbol]
            intake.tracker.resume()
            self._settle(symbol, intake)

    def flush(self) -> None:
        """The input has ended: close every bar."""
        for symbol, intake in self._intakes.items():
            intake.finish()
            self._settle(symbol, intake)

    def mark_due(self, now_ns: int) -> bool:
        """Whether a clock mark has work to do."""
        sweep_ns = self._last_mark_ns + min(HOUR, self._evict_after_ns)
        return bool(self._intakes) and now_ns >= min(sweep_ns, *self._wakes.values(), FOREVER)

    def take_changed(self) -> set[str]:
        """The symbols that changed or were evicted since the last call."""
        changed, self._changed = self._changed, set()
        return changed

    def snapshot(self, symbol: str) -> Snapshot:
        return self._intakes[symbol].snapshot()

    def restore(self, symbol: str, snapshot: Snapshot) -> None:
        """Put a symbol in the stored state, whatever the limits. Today's settings apply to it."""
        intake = self._intakes[symbol] = self._new_intake(symbol)
        self.spellings.add(symbol)
        intake.restore(upgraded(snapshot, intake.tracker.settings))
        intake.tracker.resume()
        unchanged = symbol not in self._changed
        self._settle(symbol, intake)
        if unchanged:
            self._changed.remove(symbol)

    def forget(self, symbol: str) -> None:
        for table in (self._intakes, self.trackers, self._wakes):
            table.pop(symbol, None)
        self.waiting -= self._waiting_of.pop(symbol, 0)
        self.spellings.remove(symbol)

    def snapshot_totals(self) -> Snapshot:
        return {
            "counters": asdict(self.counters),
            "last_mark_ns": self._last_mark_ns,
            "awake_since_ns": self._awake_since_ns,
        }

    def restore_totals(self, snapshot: Snapshot) -> None:
        self.reporter.counters = Counters(**asdict(Counters(**snapshot["counters"])))
        self._last_mark_ns = snapshot["last_mark_ns"]
        self._awake_since_ns = snapshot["awake_since_ns"]

    def _admit(self, symbol: str, records: int) -> bool:
        limits = self.settings.limits
        if not 0 < len(symbol) <= limits.symbol_length:
            refusal = "bad_symbol"
        elif not any(symbol == each or fnmatchcase(symbol, each) for each in limits.allow):
            refusal = "not_allowed"
        elif len(self._intakes) >= limits.symbols:
            refusal = "too_many_symbols"
        else:
            intake = self._intakes[symbol] = self._new_intake(symbol)
            self.trackers[symbol] = intake.tracker
            if other := self.spellings.add(symbol):
                self.reporter.report("similar_symbol", symbol, other)
            return True
        self.reporter.report(refusal, symbol, times=records)
        return False

    def _new_intake(self, symbol: str) -> Intake:
        tracker = Tracker(symbol, self.settings.for_symbol(symbol), self.callbacks)
        return Intake(tracker, self.reporter, self.callbacks.scratch, self.settings.limits.tick_ids)

    def _obey(self, gathered: _Gathered, symbol: str, command: Command) -> None:
        """RESUMABLE follows the ticks that said it."""
        if command is Command.RESUMABLE:
            if (intake := self._intakes.get(symbol)) and not intake.is_resumable:
                self._take_gathered(gathered)
                intake.make_resumable()
                self._settle(symbol, intake)
        elif not self.settings.limits.forget:
            self.reporter.report("forget_refused", symbol)
        elif symbol in self._intakes:
            self._take_gathered(gathered)
            self.forget(symbol)
            self._changed.add(symbol)
            self.reporter.report("forgotten", symbol)

    def _gather(
        self, gathered: _Gathered, symbol: str, records: list[Record] | Records, received_ns: int
    ) -> None:
        """A list joins the symbol's last one of its kind. An array is worth a call of its own."""
        if earlier := gathered.pop(symbol, None):
            run, earlier_ns = earlier
            if isinstance(records, list) and is_tick(run[0]) == is_tick(records[0]):
                run.extend(records)
                records = run
            else:
                self._take(symbol, as_array(run), earlier_ns)
        if isinstance(records, list):
            gathered[symbol] = (records, received_ns)
        else:
            self._take(symbol, records, received_ns)

    def _take_gathered(self, gathered: _Gathered) -> None:
        arrays = as_arrays([run for run, _ in gathered.values()])
        for (symbol, (_, received_ns)), records in zip(gathered.items(), arrays, strict=True):
            self._take(symbol, records, received_ns)
        gathered.clear()

    def _take_retained(self, message: Message) -> None:
        """Only a bar that carries on a known series is used, and it does not make it fresh."""
        for symbol, records in self._decoder.decode(message):
            intake = self._intakes.get(symbol)
            if isinstance(records, Command):
                if records is Command.FORGET:
                    self.reporter.report("retained", symbol)
            elif intake is None or is_tick(records[0]):
                self.reporter.report("retained", symbol, times=len(records))
            else:
                bars = as_array(records)
                bars["flags"] |= RETAINED
                self._take(symbol, bars, intake.tracker.fresh_ns)

    def _take(self, symbol: str, records: Records, received_ns: int) -> None:
        intake = self._intakes[symbol]
        intake.take(records, received_ns)
        self._settle(symbol, intake)

    def _settle(self, symbol: str, intake: Intake) -> None:
        """Bring the engine's tables up to date with a symbol that has been worked on."""
        tracker = self.trackers[symbol] = intake.tracker
        if tracker.waiting or self.waiting:
            self._count_waiting(tracker)
        if intake.wake_ns != FOREVER:
            self._wakes[symbol] = intake.wake_ns
        elif self._wakes:
            self._wakes.pop(symbol, None)
        self._changed.add(symbol)

    def _count_waiting(self, tracker: Tracker) -> None:
        if tracker.waiting > _MOST_WAITING:
            tracker.resume(block=True)
        self.waiting += tracker.waiting - self._waiting_of.pop(tracker.symbol, 0)
        if tracker.waiting:
            self._waiting_of[tracker.symbol] = tracker.waiting

    def _mark(self, now_ns: int) -> None:
        for symbol in [symbol for symbol, wake_ns in self._wakes.items() if wake_ns <= now_ns]:
            self._intakes[symbol].mark(now_ns)
            self._settle(symbol, self._intakes[symbol])
        # Marks come at least hourly, so a longer silence was ours, and is not held against symbols.
        if now_ns - self._last_mark_ns > DAY:
            self._awake_since_ns = now_ns
        self._last_mark_ns = now_ns
        if now_ns - self._awake_since_ns >= self._evict_after_ns:
            self._evict(now_ns)

    def _evict(self, now_ns: int) -> None:
        for symbol, intake in list(self._intakes.items()):
            quiet_ns = now_ns - intake.received_ns
            if (
                quiet_ns > self._evict_after_ns
                and quiet_ns > _EVICT_AFTER_BARS * intake.tracker.interval_ns
            ):
                self.forget(symbol)
                self._changed.add(symbol)
                self.counters.evicted += 1
