"""One symbol's bars through cleaning and the models, pausing where a refit is not done."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import count

import numpy as np

from estimators.base.stateful import Snapshot
from streamer.config.section import nanoseconds
from streamer.config.symbols import SymbolSettings
from streamer.core.clean.cleaner import DAILY_BAR, FREEZE, LEVEL, RETURNS, UNDO, Cleaner
from streamer.core.clean.interval import SPACINGS
from streamer.core.clean.observations import CLEAN_BAR
from streamer.core.estimates import AlertChange, Change, Estimate, EstimateSeries, Shock
from streamer.core.problems import Reporter
from streamer.core.records import DAILY_TRACK, OPEN, Records
from streamer.core.results import Details, Event, Observations, Results, Retraction, Rows
from streamer.core.scratch import Scratch
from streamer.core.symbol.announcer import Announcer
from streamer.core.symbol.estimate_builder import EstimateBuilder, workings_of
from streamer.core.symbol.old_formats import start_alerting, upgraded_checkpoint
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.symbol.refits import Refits, Submit
from streamer.core.symbol.rewind import Rewinder
from streamer.core.symbol.workspace import Workspace
from streamer.core.timeunits import DAY, MINUTE, NEVER, format_interval

_STALE_AFTER_BARS = 5
_STALE_AFTER_AT_LEAST = 10 * MINUTE
_NO_OBSERVATIONS = np.empty(0, CLEAN_BAR)
_versions = count(1)


class Tracker:
    def __init__(
        self,
        symbol: str,
        settings: SymbolSettings,
        reporter: Reporter,
        scratch: Scratch,
        submit: Submit | None,
    ) -> None:
        self.symbol = symbol
        self.settings = settings
        self.fresh_ns = NEVER  # when something new last arrived
        self.is_historical = False  # whether that was a file that had ended long before
        self.last_bar_ns: int | None = None
        self.version = next(_versions)  # changes whenever the symbol's view does
        self.waiting = 0  # bars held up by a refit
        self.cleaner = Cleaner(settings, reporter.tally, scratch)
        self._reporter, self._submit = reporter, submit
        self._announcer = Announcer(symbol)
        self._queue: deque[tuple[Records, int]] = deque()
        self._estimate: Estimate | None = None
        self._is_revised = self._is_rewound = False
        self._arrival_ns = NEVER  # of the bars being applied
        self._previewed = b""  # the observations of an undone preview, which need no second word
        self._use(Pipeline(symbol, settings, scratch))

    def _use(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._watch_shock()
        self._refits = Refits(self.symbol, pipeline.ensemble)
        self._rewinder = Rewinder(pipeline, self._refits, self._reporter)
        self._estimate_builder: EstimateBuilder | None = None

    def estimate(self) -> Estimate | None:
        """Shared between callers until the next bar."""
        if self._estimate is None and self.last_bar_ns is not None:
            builder = self._estimate_builder or self._new_estimate_builder()
            self._estimate = builder.estimate(
                self.last_bar_ns, self._is_revised, *self.cleaner.latest()
            )
        return self._estimate

    def _new_estimate_builder(self) -> EstimateBuilder:
        self._estimate_builder = EstimateBuilder(self.pipeline, self.symbol, self.settings)
        return self._estimate_builder

    def is_old(self, time_ns: int, now_ns: int) -> bool:
        age_ns = now_ns - time_ns
        if self.settings.stale_after is not None:
            return age_ns > nanoseconds(self.settings.stale_after)
        return age_ns > max(_STALE_AFTER_AT_LEAST, _STALE_AFTER_BARS * self.pipeline.interval_ns)

    def note_input(self) -> None:
        """The forming bar, or a doubt, may have changed."""
        self.version = next(_versions)

    def forming_day(self, bar: Records) -> np.void | None:
        """The DAY_SO_FAR of an unfinished bar, unless its price is in doubt."""
        ret, _, tick = self.cleaner.forming_return(bar)
        if not math.isfinite(ret):
            return None
        day = self.pipeline.clock.trading_day(bar["time"].item())
        return self.pipeline.day_move.unfinished(bar, day, ret, tick)

    def unannounced_shock(self, bar: Records) -> Shock | None:
        """Of an unfinished bar."""
        so_far = self.forming_day(bar)
        if so_far is None or not so_far["is_shock"]:
            return None
        shock = self.pipeline.day_move.shock_of(so_far, is_forming=True)
        return shock if self._announcer.is_new(shock) else None

    def has_unfinished_shock(self) -> bool:
        """Whether one was announced on a bar that has not ended."""
        shock, last_ns = self._announcer.shock, self.last_bar_ns
        return bool(shock and last_ns and shock.time_ns >= last_ns + self.pipeline.interval_ns)

    def look_at(self, forming: Records, arrival_ns: int, results: Results) -> None:
        """Announce any shock of an unfinished bar, after the bars that wait for a refit."""
        if self._queue:
            self._queue.append((bar := forming.copy(), arrival_ns))
            bar["flags"] |= OPEN
            self.waiting += 1
        else:
            self._announce_forming(forming, arrival_ns, results)

    def _announce_forming(self, bar: Records, arrival_ns: int, results: Results) -> None:
        if shock := self.unannounced_shock(bar):
            self._arrival_ns = arrival_ns
            self._announce([shock], results)
            self.note_input()

    def last_alert_event(self) -> Event | None:
        alert = self._announcer.alert
        return alert and self._event(alert, NEVER)

    def last_shock_event(self) -> Event | None:
        shock = self._announcer.shock
        return shock and self._event(shock, NEVER)

    def push(self, bars: Records, arrival_ns: int, results: Results) -> None:
        """``arrival_ns`` is NEVER for bars that are no news, such as a file's."""
        if not self._queue:
            read = self._apply(bars, arrival_ns, results, block=False)
            if read == len(bars):
                return
            bars = bars[read:]
        self._queue.append((bars.copy(), arrival_ns))
        self.waiting += len(bars)

    def resume(self, results: Results, block: bool = False) -> None:
        """Apply waiting bars, as far as refits are done or, with ``block``, all of them."""
        while self._queue:
            self.note_input()
            bars, arrival_ns = self._queue.popleft()
            if bars["flags"].item(0) & OPEN:
                self._announce_forming(bars, arrival_ns, results)
                self.waiting -= 1
                continue
            read = self._apply(bars, arrival_ns, results, block)
            self._reporter.drain(self.symbol)
            self.waiting -= read
            if read < len(bars):
                self._queue.appendleft((bars[read:], arrival_ns))
                return

    def finish(self, results: Results) -> None:
        self.resume(results, block=True)
        self.note_input()
        self.cleaner.report_held()
        self._reporter.drain(self.symbol)

    def _apply(self, bars: Records, arrival_ns: int, results: Results, block: bool) -> int:
        done, total, self._arrival_ns = 0, len(bars), arrival_ns
        work: Workspace | None = None  # from one refit to the next, runs are equally long
        while done < total:
            if (running := self._refits.running) and not running.done():
                if not block:
                    return done
                running.result()
            pipeline = self.pipeline
            # The last bar goes alone, so that little has to be kept for taking it back.
            size = 1 if total - done < 3 else self._batch_size(total - done - 1, results)
            if not work or work.bars != size:
                work = pipeline.workspace(size)
            part = bars if size == total else bars[done : done + size]
            read, outcome, written, interval_ns, revocable = self.cleaner.run(
                part, arrival_ns, work.arrays.clean
            )
            self._estimate = None
            if written:
                if is_new_interval := interval_ns != pipeline.interval_ns:
                    self._change_interval(interval_ns, results)
                if is_new_interval or written < size:
                    work = self.pipeline.workspace_of(work.arrays.clean[:written])
                self._run(work, outcome == RETURNS, revocable, results)
            elif outcome == DAILY_BAR:
                read += self._take_daily(bars[done + read :], revocable)
            elif outcome > LEVEL:
                self._amend(outcome, results)
            done += read
            if self._is_rewound and read:
                if not self._refits.running:
                    self._refits.start(self._submit)
                # Daily bars come in runs, and a level that each changed would flap.
                if outcome != DAILY_BAR:
                    self._settle_rewind(results)
        return done

    def _batch_size(self, most: int, results: Results) -> int:
        pipeline, wanted = self.pipeline, results.wanted
        # A tentative interval can change the schedule, and so the next refit, at any bar.
        is_tentative = pipeline.recent.bars <= SPACINGS
        if wanted.estimates or wanted.details or self._is_rewound or is_tentative:
            return 1
        return min(most, pipeline.ensemble.bars_until_refit)

    def _change_interval(self, interval_ns: int, results: Results) -> None:
        old = self.pipeline
        if self.cleaner.restarts:
            # Days that go on to feed the daily track are not lost.
            if not (self.settings.daily and interval_ns < old.interval_ns == DAY):
                change = f"{format_interval(old.interval_ns)} to {format_interval(interval_ns)}"
                self._reporter.report("interval_changed", self.symbol, change)
            self._use(Pipeline(self.symbol, self.settings, old.scratch))
            self._announcer.start_again()
            if results.wanted.observations:
                results.observations.append(Observations(self.symbol, None, _NO_OBSERVATIONS))
        self.pipeline.set_interval(interval_ns)
        if self.pipeline is not old:
            self.pipeline.inherit_daily(old)
        self._rewinder = Rewinder(self.pipeline, self._refits, self._reporter)
        self._is_rewound = True  # the alert level may start again

    def _run(self, work: Workspace, has_returns: bool, revocable: int, results: Results) -> None:
        pipeline, arrays = self.pipeline, work.arrays
        self._rewinder.record(arrays.clean_bytes, revocable)
        if pipeline.ensemble.refit_due:
            self._refits.adopt(self._reporter.counters)
        changes = pipeline.run(work, has_returns)
        self.last_bar_ns = last_ns = arrays.times.item(-1)
        if pipeline.ensemble.refit_due:
            self._refits.start(self._submit)
        self._count(arrays.series, last_ns)
        if results.wanted.observations:
            results.observations.append(Observations(self.symbol, 0, arrays.clean.copy()))
        if not (self._previewed and self._was_previewed(arrays.clean_bytes)):
            self._add_estimates(arrays.series, arrays.rows, results)
        if changes:
            self._announce(changes, results)

    def _count(self, series: EstimateSeries, last_ns: int) -> None:
        new = self._announcer.count(series.times, last_ns)
        self._reporter.counters.bars += new
        self._is_revised = not new

    def _was_previewed(self, observations: bytearray) -> bool:
        """Whether these went out, just as they are, in a preview."""
        was_shown = self._previewed.startswith(observations)
        self._previewed = self._previewed[len(observations) :] if was_shown else b""
        return was_shown

    def _add_estimates(
        self, series: EstimateSeries, observed: Records | None, results: Results
    ) -> None:
        wanted, pipeline = results.wanted, self.pipeline
        if wanted.estimates and (estimate := self.estimate()):
            results.estimates.append(estimate)
        if wanted.rows:
            details = None
            if wanted.details and (estimate := self.estimate()):
                of_this_bar = (c for c in pipeline.regimes[-1:] if c.time_ns == estimate.time_ns)
                details = Details(
                    estimate, next(of_this_bar, None), workings_of(pipeline, observed)
                )
            place = self.symbol, pipeline.interval_ns, pipeline.recent.bars
            results.rows.append(Rows(*place, series.copied(), details))

    def _announce(self, changes: Iterable[Change], results: Results) -> None:
        for change in changes:
            if (new := self._announcer.announce(change)) and results.wanted.events:
                results.events.append(self._event(new, self._arrival_ns))
        self._watch_shock()

    def _event(self, change: Change, arrival_ns: int) -> Event:
        interval_ns, event_id = self.pipeline.interval_ns, self._announcer.id_of(change)
        return Event(self.symbol, interval_ns, change, event_id, arrival_ns)

    def _watch_shock(self) -> None:
        if shock := self._announcer.shock:
            self.pipeline.day_move.announced_ns[0] = shock.time_ns

    def _amend(self, outcome: int, results: Results) -> None:
        amendment = self.cleaner.amendment()
        dropped, reinstated = self._rewinder.amend(amendment)
        if results.wanted.observations:
            taken_back = amendment.drop + amendment.set_aside
            results.observations.append(Observations(self.symbol, taken_back, reinstated))
        shown_ns = self.cleaner.shown_ns
        self.last_bar_ns, self._is_rewound = None if shown_ns == NEVER else shown_ns, True
        if outcome == UNDO:
            self._previewed = dropped if self.cleaner.undid_preview else b""
            if results.wanted.rows and not self._previewed:
                results.rows.append(Retraction(self.symbol, shown_ns))
        elif outcome == FREEZE:
            # Subscribers last heard estimates that had begun to decay.
            series = self.pipeline.repeated_at(shown_ns)
            self._count(series, shown_ns)
            self._add_estimates(series, None, results)

    def _settle_rewind(self, results: Results) -> None:
        """The level may have changed with no bar to say so."""
        self._is_rewound = False
        if self.pipeline.alert_level != self._announcer.alert_level and (now := self.estimate()):
            change = AlertChange(now.time_ns, 0, now.alert_level, now.level, now.normal_level)
            self._announce([change], results)

    def _take_daily(self, bars: Records, revocable: int) -> int:
        """Pass on the daily bars that ``bars`` begins with, and return their number."""
        days = bars[: int(np.append(bars["flags"] & DAILY_TRACK, 0).argmin())]
        used = self._rewinder.insert(lambda: self.pipeline.take_daily(days), revocable)
        if used < len(days):
            self._reporter.report("duplicate", self.symbol, times=len(days) - used)
        self._is_rewound = True
        return len(days)

    def snapshot(self) -> Snapshot:
        return {
            "fresh_ns": self.fresh_ns,
            "is_historical": self.is_historical,
            "last_bar_ns": self.last_bar_ns,
            "is_revised": self._is_revised,
            "is_rewound": self._is_rewound,
            "previewed": np.frombuffer(self._previewed, CLEAN_BAR),
            "refits_counted_at": self._refits.counted_at,
            "pipeline": self.pipeline.snapshot(),
            "cleaner": self.cleaner.snapshot(),
            "announcer": self._announcer.snapshot(),
            "rewinder": self._rewinder.snapshot(),
            "queue": [[bars.copy(), arrival_ns] for bars, arrival_ns in self._queue],
        }

    def restore(self, snapshot: Snapshot) -> bool:
        """Call on a new tracker. Return whether its newest bar can still be replaced."""
        self.fresh_ns, self.last_bar_ns = snapshot["fresh_ns"], snapshot["last_bar_ns"]
        self.is_historical, self._is_revised = snapshot["is_historical"], snapshot["is_revised"]
        self._is_rewound, self._previewed = snapshot["is_rewound"], snapshot["previewed"].tobytes()
        self._refits.counted_at = snapshot["refits_counted_at"]
        self.cleaner.restore(snapshot["cleaner"])
        self._announcer.restore(snapshot["announcer"])
        self._watch_shock()
        # A checkpoint made under other settings is of no use.
        can_rewind = self.pipeline.restore(snapshot["pipeline"]) and bool(snapshot["rewinder"])
        stored, rewinder = snapshot["pipeline"], snapshot["rewinder"]
        if "day_move" not in stored:
            start_alerting(self.pipeline, stored)
            if can_rewind and rewinder["checkpoint"]:
                checkpoint = upgraded_checkpoint(self.pipeline, stored, rewinder["checkpoint"])
                rewinder = rewinder | {"checkpoint": checkpoint}
        if can_rewind:
            self._rewinder.restore(rewinder)
        else:
            self.cleaner.seal()
        self._queue.extend((bars.copy(), arrival_ns) for bars, arrival_ns in snapshot["queue"])
        self.waiting = sum(len(bars) for bars, _ in self._queue)
        # Now, so that the first bars after a restart are as quick as any others.
        self.pipeline.workspace(1)
        self._new_estimate_builder()
        self._refits.start(self._submit)
        return can_rewind
