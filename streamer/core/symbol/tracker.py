"""One symbol's bars through cleaning and the models, pausing where a refit is not done."""

import math
from collections import deque
from itertools import count

import numpy as np

from estimators.base.stateful import Snapshot
from streamer.config.section import nanoseconds
from streamer.config.symbols import SymbolSettings
from streamer.core.clean.cleaner import DAILY_BAR, FREEZE, LEVEL, RETURNS, UNDO, Cleaner
from streamer.core.clean.interval import SPACINGS
from streamer.core.records import DAILY_TRACK, Records
from streamer.core.symbol.announcer import Announcer
from streamer.core.symbol.callbacks import Callbacks
from streamer.core.symbol.estimate_builder import EstimateBuilder, details_of, diagnostics_of
from streamer.core.symbol.estimates import (
    AlertChange,
    Diagnostics,
    Estimate,
    EstimateSeries,
    RegimeChange,
)
from streamer.core.symbol.forming import Present, Source, present_of
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.symbol.refits import Refits
from streamer.core.symbol.rewind import Rewinder
from streamer.core.symbol.workspace import Workspace
from streamer.core.timeunits import DAY, MINUTE, NEVER, format_interval

_STALE_AFTER_BARS = 5
_STALE_AFTER_AT_LEAST = 10 * MINUTE
_versions = count(1)


class Tracker:
    def __init__(self, symbol: str, settings: SymbolSettings, callbacks: Callbacks) -> None:
        self.symbol = symbol
        self.models = settings.models
        self.settings = settings
        self.source: Source | None = None
        self.fresh_ns = NEVER  # when something new last arrived
        self.is_historical = False  # whether that was a file that had ended long before
        self.last_bar_ns: int | None = None
        self.version = next(_versions)  # changes whenever the views do
        self.waiting = 0  # bars held up by a refit
        self._callbacks = callbacks
        self._cleaner = Cleaner(settings, callbacks.reporter.tally, callbacks.scratch)
        self._announcer = Announcer(symbol, callbacks)
        self._queue: deque[tuple[Records, int]] = deque()
        self._estimate: Estimate | None = None
        self._present: Present | None = None
        self._is_revised = self._is_rewound = False
        self._previewed = b""  # the observations of an undone preview, which need no second word
        self._use(Pipeline(symbol, settings, callbacks.scratch))

    def _use(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._refits = Refits(self.symbol, pipeline.ensemble)
        self._rewinder = Rewinder(pipeline, self._refits, self._callbacks.reporter)
        self._estimate_builder: EstimateBuilder | None = None

    @property
    def interval_ns(self) -> int:
        return self._pipeline.interval_ns

    @property
    def ends_ns(self) -> int | None:
        """When the last bar ended."""
        return None if self.last_bar_ns is None else self.last_bar_ns + self._pipeline.interval_ns

    @property
    def regimes(self) -> list[RegimeChange]:
        return self._pipeline.regimes

    @property
    def regime_counts(self) -> dict[str, int]:
        return self._pipeline.regime_counts

    @property
    def alert_changes(self) -> list[AlertChange]:
        return self._pipeline.alert_changes

    @property
    def last_price(self) -> float:
        return (self._present or self._new_present()).last_price

    def forming_return_sigmas(self) -> float:
        return (self._present or self._new_present()).forming_return_sigmas

    def suspect(self, now_ns: int) -> tuple[str, ...]:
        """Why the symbol's numbers are in doubt."""
        doubts = (self._present or self._new_present()).doubts
        return tuple(reason for reason, until_ns in doubts if now_ns < until_ns) if doubts else ()

    def _new_present(self) -> Present:
        self._present = present_of(self.source, self._cleaner, self._pipeline)
        return self._present

    def lave_interval(self) -> float:
        """The homogeneous interval of the first LAVE listed; NaN if there is none."""
        lave = self._pipeline.lave
        return lave.details().get("interval", math.nan) if lave else math.nan

    def estimate(self) -> Estimate | None:
        """Shared between callers until the next bar, so it must not be changed."""
        if self._estimate is None and self.last_bar_ns is not None:
            builder = self._estimate_builder or self._new_estimate_builder()
            self._estimate = builder.estimate(self.last_bar_ns, *self._cleaner.latest())
            self._estimate.revised = self._is_revised
        return self._estimate

    def _new_estimate_builder(self) -> EstimateBuilder:
        self._estimate_builder = EstimateBuilder(self._pipeline, self.symbol, self.settings)
        return self._estimate_builder

    def diagnostics(self) -> Diagnostics:
        return diagnostics_of(self._pipeline)

    def details(self) -> dict[str, float]:
        return details_of(self._pipeline)

    def recent(self) -> EstimateSeries:
        return self._pipeline.recent.series()

    def mean_factor(self, horizon: int) -> float:
        return self._pipeline.clock.mean_factor(horizon)

    def is_stale(self, now_ns: int) -> bool:
        return self.is_old(self.fresh_ns, now_ns)

    def is_old(self, time_ns: int, now_ns: int) -> bool:
        if self.settings.stale_after is not None:
            return now_ns - time_ns > nanoseconds(self.settings.stale_after)
        age_ns = now_ns - time_ns
        return age_ns > _STALE_AFTER_AT_LEAST and age_ns > _STALE_AFTER_BARS * self.interval_ns

    def market_open(self, now_ns: int) -> bool:
        return self._pipeline.clock.is_open(now_ns)

    def note_input(self) -> None:
        """The forming bar, or a doubt, may have changed."""
        self.version, self._present = next(_versions), None

    def push(self, bars: Records, arrival_ns: int) -> None:
        """``arrival_ns`` is NEVER for bars that are no news, such as a file's."""
        if not self._queue:
            read = self._apply(bars, arrival_ns, block=False)
            if read == len(bars):
                return
            bars = bars[read:]
        self._queue.append((bars.copy(), arrival_ns))
        self.waiting += len(bars)

    def resume(self, block: bool = False) -> None:
        """Apply waiting bars, as far as refits are done or, with ``block``, all of them."""
        while self._queue:
            self.note_input()
            bars, arrival_ns = self._queue.popleft()
            read = self._apply(bars, arrival_ns, block)
            self._callbacks.reporter.drain(self.symbol)
            self.waiting -= read
            if read < len(bars):
                self._queue.appendleft((bars[read:], arrival_ns))
                return

    def finish(self) -> None:
        self.resume(block=True)
        self.note_input()
        self._cleaner.report_held()
        self._callbacks.reporter.drain(self.symbol)

    def _apply(self, bars: Records, arrival_ns: int, block: bool) -> int:
        done, total = 0, len(bars)
        work: Workspace | None = None  # from one refit to the next, runs are equally long
        while done < total:
            if (running := self._refits.running) and not running.done():
                if not block:
                    return done
                running.result()
            pipeline = self._pipeline
            # The last bar goes alone, so that little has to be kept for taking it back.
            size = 1 if total - done < 3 else self._batch_size(total - done - 1)
            if not work or work.bars != size:
                work = pipeline.workspace(size)
            part = bars if size == total else bars[done : done + size]
            read, outcome, written, interval_ns, revocable = self._cleaner.run(
                part, arrival_ns, work.arrays.clean
            )
            self._estimate = None
            if written:
                if is_new_interval := interval_ns != pipeline.interval_ns:
                    self._change_interval(interval_ns)
                if is_new_interval or written < size:
                    work = self._pipeline.workspace_of(work.arrays.clean[:written])
                self._run(work, outcome == RETURNS, revocable)
            elif outcome == DAILY_BAR:
                read += self._take_daily(bars[done + read :], revocable)
            elif outcome > LEVEL:
                self._amend(outcome)
            done += read
            if self._is_rewound and read:
                self._settle_rewind()
        return done

    def _batch_size(self, most: int) -> int:
        pipeline = self._pipeline
        # A tentative interval can change the schedule, and so the next refit, at any bar.
        if self._callbacks.stepwise or self._is_rewound or pipeline.recent.bars <= SPACINGS:
            return 1
        return min(most, pipeline.ensemble.bars_until_refit)

    def _change_interval(self, interval_ns: int) -> None:
        old = self._pipeline
        if self._cleaner.restarts:
            # Days that go on to feed the daily track are not lost.
            if not (self.settings.daily and interval_ns < old.interval_ns == DAY):
                change = f"{format_interval(old.interval_ns)} to {format_interval(interval_ns)}"
                self._callbacks.reporter.report("interval_changed", self.symbol, change)
            self._use(Pipeline(self.symbol, self.settings, old.scratch))
            self._announcer.start_again()
        self._pipeline.set_interval(interval_ns)
        if self._pipeline is not old:
            self._pipeline.inherit_daily(old)
        self._rewinder = Rewinder(self._pipeline, self._refits, self._callbacks.reporter)
        self._is_rewound = True  # the alert level may start again

    def _run(self, work: Workspace, has_returns: bool, revocable: int) -> None:
        pipeline, callbacks, arrays = self._pipeline, self._callbacks, work.arrays
        self._rewinder.record(arrays.clean_bytes, revocable)
        if pipeline.ensemble.refit_due:
            self._refits.adopt(callbacks.reporter.counters)
        changes = pipeline.run(work, has_returns)
        self.last_bar_ns = last_ns = arrays.times.item(-1)
        if pipeline.ensemble.refit_due:
            self._refits.start(callbacks.submit)
        self._is_revised = self._announcer.count(arrays.times, last_ns)
        if callbacks.on_observations:
            callbacks.on_observations(self.symbol, 0, arrays.clean)
        if callbacks.on_estimates and not (
            self._previewed and self._was_previewed(arrays.clean_bytes)
        ):
            callbacks.on_estimates(self, arrays.series)
        if changes:
            self._announcer.announce(changes)

    def _was_previewed(self, observations: bytearray) -> bool:
        """Whether these went out, just as they are, in a preview."""
        was_shown = self._previewed.startswith(observations)
        self._previewed = self._previewed[len(observations) :] if was_shown else b""
        return was_shown

    def _amend(self, outcome: int) -> None:
        callbacks, amendment = self._callbacks, self._cleaner.amendment()
        dropped, reinstated = self._rewinder.amend(amendment)
        if callbacks.on_observations:
            callbacks.on_observations(self.symbol, amendment.drop + amendment.set_aside, reinstated)
        shown_ns = self._cleaner.shown_ns
        self.last_bar_ns, self._is_rewound = None if shown_ns == NEVER else shown_ns, True
        if outcome == UNDO:
            self._previewed = dropped if self._cleaner.undid_preview else b""
            if callbacks.on_replaced and not self._previewed:
                callbacks.on_replaced(self.symbol, shown_ns)
        elif outcome == FREEZE:
            # Subscribers last heard estimates that had begun to decay.
            series = self._pipeline.repeated_at(shown_ns)
            self._is_revised = self._announcer.count(series.times, shown_ns)
            if callbacks.on_estimates:
                callbacks.on_estimates(self, series)

    def _settle_rewind(self) -> None:
        """The bar that caused it has been dealt with."""
        self._is_rewound = False
        if not self._refits.running:
            self._refits.start(self._callbacks.submit)
        if self._pipeline.alert_level != self._announcer.alert_level and (now := self.estimate()):
            self._announcer.correct_level(now)

    def _take_daily(self, bars: Records, revocable: int) -> int:
        """Pass on the daily bars that ``bars`` begins with, and return their number."""
        days = bars[: int(np.append(bars["flags"] & DAILY_TRACK, 0).argmin())]
        used = self._rewinder.insert(lambda: self._pipeline.take_daily(days), revocable)
        if used < len(days):
            self._callbacks.reporter.report("duplicate", self.symbol, times=len(days) - used)
        self._is_rewound = True
        return len(days)

    def snapshot(self) -> Snapshot:
        return {
            "fresh_ns": self.fresh_ns,
            "is_historical": self.is_historical,
            "last_bar_ns": self.last_bar_ns,
            "is_revised": self._is_revised,
            "refits_counted_at": self._refits.counted_at,
            "pipeline": self._pipeline.snapshot(),
            "cleaner": self._cleaner.snapshot(),
            "announcer": self._announcer.snapshot(),
            "rewinder": self._rewinder.snapshot(),
            "queue": [[bars.copy(), arrival_ns] for bars, arrival_ns in self._queue],
        }

    def restore(self, snapshot: Snapshot) -> bool:
        """Call on a new tracker. Return whether its newest bar can still be replaced."""
        self.fresh_ns, self.last_bar_ns = snapshot["fresh_ns"], snapshot["last_bar_ns"]
        self.is_historical, self._is_revised = snapshot["is_historical"], snapshot["is_revised"]
        self._refits.counted_at = snapshot["refits_counted_at"]
        self._cleaner.restore(snapshot["cleaner"])
        self._announcer.restore(snapshot["announcer"])
        # A checkpoint made under other settings is of no use.
        can_rewind = self._pipeline.restore(snapshot["pipeline"]) and bool(snapshot["rewinder"])
        if can_rewind:
            self._rewinder.restore(snapshot["rewinder"])
        else:
            self._cleaner.seal()
        self._queue.extend((bars.copy(), arrival_ns) for bars, arrival_ns in snapshot["queue"])
        self.waiting = sum(len(bars) for bars, _ in self._queue)
        if self._callbacks.stepwise:
            # Now, so that the first bars after a restart are as quick as any others.
            self._pipeline.workspace(1)
            self._new_estimate_builder()
        self._refits.start(self._callbacks.submit)
        return can_rewind
