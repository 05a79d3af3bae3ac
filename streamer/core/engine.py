"""The core's front: entries for any number of symbols in, estimates out."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from fnmatch import fnmatchcase
from typing import TypeAlias

from estimators.base.stateful import Snapshot
from streamer.config.section import nanoseconds
from streamer.config.settings import Settings
from streamer.core.bars.intake import Intake, rounded_arrival
from streamer.core.messages.decode import Decoder
from streamer.core.migrate import upgraded
from streamer.core.problems import Counters, Reporter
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
from streamer.core.results import EVENTS_AND_PROBLEMS, NOTHING, Results, Wanted
from streamer.core.scratch import Scratch
from streamer.core.spellings import Spellings
from streamer.core.symbol.refits import Submit
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import DAY, FOREVER, HOUR, NEVER, SECOND
from streamer.core.view import SymbolView

# Past this many bars waiting for one symbol's refits, waiting for the fit beats piling up more.
_MOST_WAITING = 20_000
_EVICT_AFTER_BARS = 3
_LOOK_EVERY = SECOND  # for shocks in unfinished bars

# By symbol: its records, and when the last of them arrived.
_Gathered: TypeAlias = dict[str, tuple[list[Record], int]]


class Engine:
    """How entries are grouped into calls, and when refits finish, changes no number.

    Without ``submit``, refits run at once. With it, a symbol's bars wait for its refit, and their
    results come from ``resume``. Engines that share ``spellings`` notice each other's symbols.
    """

    def __init__(
        self, settings: Settings, submit: Submit | None = None, spellings: Spellings | None = None
    ) -> None:
        self.settings = settings
        self.waiting = 0  # bars that wait for refits
        self._submit = submit
        self._spellings = spellings or Spellings()
        self._reporter = Reporter()
        self._scratch = Scratch()
        self._decoder = Decoder(settings, self._reporter)
        self._intakes: dict[str, Intake] = {}
        self._views: dict[str, SymbolView] = {}
        self._wakes: dict[str, int] = {}
        # By symbol: how many of its bars wait, and what was wanted of them.
        self._waiting_of: dict[str, tuple[int, Wanted]] = {}
        self._changed: set[str] = set()
        self._forming: set[str] = set()  # those whose unfinished bar may be an unannounced shock
        self._looked_ns = NEVER
        self._evict_after_ns = nanoseconds(settings.limits.evict_after)
        self._last_mark_ns = self._awake_since_ns = NEVER

    @property
    def counters(self) -> Counters:
        return self._reporter.counters

    @property
    def views(self) -> Mapping[str, SymbolView]:
        return self._views

    @property
    def stalled(self) -> int:
        """Symbols whose bars wait for refits."""
        return len(self._waiting_of)

    def symbols(self) -> list[str]:
        return list(self._intakes)

    def position(self, symbol: str) -> Position | None:
        intake = self._intakes.get(symbol)
        return intake.position() if intake else None

    def consume(self, entries: Iterable[Entry], wanted: Wanted = EVENTS_AND_PROBLEMS) -> Results:
        """Apply entries from the bus. Bad input is reported, never raised."""
        results = Results(wanted)
        # Each symbol's records, gathered so that its kernels are called once.
        gathered: _Gathered = {}
        for entry in entries:
            if isinstance(entry, ClockMark):
                self._take_gathered(gathered, results)
                self._mark(entry.now_ns, results)
            elif entry.retained:
                self._take_gathered(gathered, results)
                self._take_retained(entry, results)
            else:
                for symbol, records in self._decoder.decode(entry):
                    if isinstance(records, Command):
                        self._obey(gathered, symbol, records, results)
                    elif symbol in self._intakes or self._admit(symbol, len(records)):
                        self._gather(gathered, symbol, records, entry.received_ns, results)
        self._take_gathered(gathered, results)
        return self._with_problems(results)

    def take(
        self,
        chunk: Chunk,
        received_ns: int | None = None,
        wanted: Wanted = EVENTS_AND_PROBLEMS,
        is_history: bool = False,
    ) -> Results:
        """Apply records from a file. With the clock given, they make their symbol fresh."""
        (symbol, records), results = chunk, Results(wanted)
        if received_ns is not None:
            records = self._decoder.without_future(symbol, records, received_ns)
        if len(records) and (symbol in self._intakes or self._admit(symbol, len(records))):
            intake = self._intakes[symbol]
            intake.take(
                records, NEVER if received_ns is None else received_ns, results, not is_history
            )
            self._settle(symbol, intake, results)
        return self._with_problems(results)

    def resume(self, symbol: str) -> Results:
        """Call when a refit of the symbol has finished, to apply the bars that waited for it.

        The results are those that were wanted when the last of these bars was handed in.
        """
        waiting, wanted = self._waiting_of.get(symbol, (0, NOTHING))
        results = Results(wanted)
        if waiting:
            intake = self._intakes[symbol]
            intake.tracker.resume(results)
            self._settle(symbol, intake, results)
        return self._with_problems(results)

    def flush(self, wanted: Wanted = EVENTS_AND_PROBLEMS) -> Results:
        """The input has ended: close every bar."""
        results = Results(wanted)
        for symbol, intake in self._intakes.items():
            intake.finish(results)
            self._settle(symbol, intake, results)
        return self._with_problems(results)

    def mark_due(self, now_ns: int) -> bool:
        """Whether a clock mark has work to do."""
        sweep_ns = self._last_mark_ns + min(HOUR, self._evict_after_ns)
        if self._intakes and now_ns >= min(sweep_ns, *self._wakes.values(), FOREVER):
            return True
        if 0 <= now_ns - self._looked_ns < _LOOK_EVERY:
            return False
        self._looked_ns = now_ns
        self._narrow_forming()
        return any(symbol not in self._waiting_of for symbol in self._forming)

    def take_changed(self) -> set[str]:
        """The symbols that changed or were evicted since the last call."""
        changed, self._changed = self._changed, set()
        return changed

    def snapshot(self, symbol: str) -> Snapshot:
        return self._intakes[symbol].snapshot()

    def restore(self, symbol: str, snapshot: Snapshot) -> None:
        """Put a symbol in the stored state, whatever the limits. Today's settings apply to it."""
        intake, results = self._add(symbol), Results(NOTHING)
        self._spellings.add(symbol)
        intake.restore(upgraded(snapshot, intake.tracker.settings), results)
        intake.tracker.resume(results)
        self._reporter.take()
        unchanged = symbol not in self._changed
        self._settle(symbol, intake, results)
        if unchanged:
            self._changed.remove(symbol)

    def forget(self, symbol: str) -> None:
        for table in (self._intakes, self._views, self._wakes):
            table.pop(symbol, None)
        self._forming.discard(symbol)
        self.waiting -= self._waiting_of.pop(symbol, (0,))[0]
        self._spellings.remove(symbol)

    def snapshot_totals(self) -> Snapshot:
        return {
            "counters": asdict(self.counters),
            "last_mark_ns": self._last_mark_ns,
            "awake_since_ns": self._awake_since_ns,
        }

    def restore_totals(self, snapshot: Snapshot) -> None:
        self._reporter.counters = Counters(**asdict(Counters(**snapshot["counters"])))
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
            self._add(symbol)
            if other := self._spellings.add(symbol):
                self._reporter.report("similar_symbol", symbol, other)
            return True
        self._reporter.report(refusal, symbol, times=records)
        return False

    def _add(self, symbol: str) -> Intake:
        shared = self._reporter, self._scratch
        tracker = Tracker(symbol, self.settings.for_symbol(symbol), *shared, self._submit)
        intake = self._intakes[symbol] = Intake(tracker, *shared, self.settings.limits.tick_ids)
        self._views[symbol] = SymbolView(tracker, intake.builder)
        return intake

    def _with_problems(self, results: Results) -> Results:
        problems = self._reporter.take()
        if results.wanted.problems:
            results.problems = problems
        return results

    def _obey(self, gathered: _Gathered, symbol: str, command: Command, results: Results) -> None:
        """RESUMABLE follows the ticks that said it."""
        if command is Command.RESUMABLE:
            if (intake := self._intakes.get(symbol)) and not intake.is_resumable:
                self._take_gathered(gathered, results)
                intake.make_resumable()
                self._settle(symbol, intake, results)
        elif not self.settings.limits.forget:
            self._reporter.report("forget_refused", symbol)
        elif symbol in self._intakes:
            self._take_gathered(gathered, results)
            self.forget(symbol)
            self._changed.add(symbol)
            self._reporter.report("forgotten", symbol)

    def _gather(
        self,
        gathered: _Gathered,
        symbol: str,
        records: list[Record] | Records,
        received_ns: int,
        results: Results,
    ) -> None:
        """A list joins the symbol's last one, if that is of its kind and arrived with it.

        An array is worth a call of its own.
        """
        if earlier := gathered.pop(symbol, None):
            run, earlier_ns = earlier
            is_alike = isinstance(records, list) and is_tick(run[0]) == is_tick(records[0])
            if is_alike and rounded_arrival(earlier_ns) == rounded_arrival(received_ns):
                run.extend(records)
                records = run
            else:
                self._take(symbol, as_array(run), earlier_ns, results)
        if isinstance(records, list):
            gathered[symbol] = (records, received_ns)
        else:
            self._take(symbol, records, received_ns, results)

    def _take_gathered(self, gathered: _Gathered, results: Results) -> None:
        arrays = as_arrays([run for run, _ in gathered.values()])
        for (symbol, (_, received_ns)), records in zip(gathered.items(), arrays, strict=True):
            self._take(symbol, records, received_ns, results)
        gathered.clear()

    def _take_retained(self, message: Message, results: Results) -> None:
        """Only a bar that carries on a known series is used, and it does not make it fresh."""
        for symbol, records in self._decoder.decode(message):
            intake = self._intakes.get(symbol)
            if isinstance(records, Command):
                if records is Command.FORGET:
                    self._reporter.report("retained", symbol)
            elif intake is None or is_tick(records[0]):
                self._reporter.report("retained", symbol, times=len(records))
            else:
                bars = as_array(records)
                bars["flags"] |= RETAINED
                self._take(symbol, bars, intake.tracker.fresh_ns, results)

    def _take(self, symbol: str, records: Records, received_ns: int, results: Results) -> None:
        intake = self._intakes[symbol]
        intake.take(records, received_ns, results)
        self._settle(symbol, intake, results)

    def _settle(self, symbol: str, intake: Intake, results: Results) -> None:
        """Bring the engine's tables up to date with a symbol that has been worked on."""
        if intake.tracker.waiting or self.waiting:
            self._count_waiting(intake.tracker, results)
        if intake.wake_ns != FOREVER:
            self._wakes[symbol] = intake.wake_ns
            self._forming.add(symbol)
        elif self._wakes:
            self._wakes.pop(symbol, None)
        self._changed.add(symbol)

    def _count_waiting(self, tracker: Tracker, results: Results) -> None:
        if tracker.waiting > _MOST_WAITING:
            tracker.resume(results, block=True)
        self.waiting += tracker.waiting - self._waiting_of.pop(tracker.symbol, (0,))[0]
        if tracker.waiting:
            self._waiting_of[tracker.symbol] = tracker.waiting, results.wanted

    def _narrow_forming(self) -> None:
        self._forming = {each for each in self._forming if self._intakes[each].may_have_shock()}

    def _mark(self, now_ns: int, results: Results) -> None:
        # Only here, since between marks the grouping of ticks would decide what is announced.
        self._narrow_forming()
        for symbol in sorted(self._forming):
            self._intakes[symbol].look_for_shock(results)
            self._settle(symbol, self._intakes[symbol], results)
        for symbol in [symbol for symbol, wake_ns in self._wakes.items() if wake_ns <= now_ns]:
            self._intakes[symbol].mark(now_ns, results)
            self._settle(symbol, self._intakes[symbol], results)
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
                and quiet_ns > _EVICT_AFTER_BARS * intake.tracker.pipeline.interval_ns
            ):
                self.forget(symbol)
                self._changed.add(symbol)
                self.counters.evicted += 1
