"""One symbol's bars through cleaning and the models, pausing where a refit is not done."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import count

from estimators.base.stateful import Snapshot
from estimators.streaming.ensemble import Refit
from streamer.config.section import nanoseconds
from streamer.config.symbols import SymbolSettings
from streamer.core.clean.cleaner import Cleaner
from streamer.core.clean.interval import SPACINGS
from streamer.core.problems import Reporter
from streamer.core.records import Records
from streamer.core.symbol.estimate_builder import EstimateBuilder, details_of, diagnostics_of
from streamer.core.symbol.estimates import Diagnostics, Estimate, EstimateSeries, RegimeChange
from streamer.core.symbol.pipeline import Pipeline, Workspace
from streamer.core.timeunits import MINUTE, NEVER, format_interval

_STALE_AFTER_BARS = 5
_STALE_AFTER_AT_LEAST = 10 * MINUTE
_versions = count(1)


@dataclass(slots=True)
class Callbacks:
    """Where trackers send their work and their results."""

    reporter: Reporter = field(default_factory=Reporter)
    # The series is overwritten after the call.
    on_estimates: Callable[["Tracker", EstimateSeries], None] | None = None
    on_regime: Callable[[str, RegimeChange], None] | None = None
    submit: Callable[[Callable[[], Refit]], Future[Refit]] | None = None
    stepwise: bool = False


class Tracker:
    def __init__(self, symbol: str, settings: SymbolSettings, callbacks: Callbacks) -> None:
        self.symbol = symbol
        self.models = settings.models
        self.settings = settings
        self.fresh_ns = NEVER  # when something new last arrived
        self.last_bar_ns: int | None = None
        self.version = next(_versions)  # changes whenever the views do
        self.waiting = 0  # bars held up by a refit
        self._callbacks = callbacks
        self._cleaner = Cleaner(settings.splits)
        self._pipeline = Pipeline(symbol, settings)
        self._queue: deque[tuple[Records, int, int]] = deque()
        self._refit: Future[Refit] | None = None
        self._estimate_builder: EstimateBuilder | None = None
        self._estimate_cache: Estimate | None = None
        # Bars that a preview has shown: their values as bytes, by time.
        self._previewed: dict[int, bytes] = {}

    @property
    def interval_ns(self) -> int:
        return self._pipeline.interval_ns

    @property
    def regimes(self) -> list[RegimeChange]:
        return self._pipeline.regimes

    @property
    def regime_counts(self) -> dict[str, int]:
        return self._pipeline.regime_counts

    def lave_interval(self) -> float:
        """The homogeneous interval of the first LAVE listed; NaN if there is none."""
        lave = self._pipeline.lave
        return lave.details().get("interval", math.nan) if lave else math.nan

    def estimate(self) -> Estimate | None:
        """Shared between callers until the next bar, so it must not be changed."""
        if self._estimate_cache is None and self.last_bar_ns is not None:
            self._estimate_cache = (
                self._estimate_builder or self._new_estimate_builder()
            ).estimate(self.last_bar_ns)
        return self._estimate_cache

    def _new_estimate_builder(self) -> EstimateBuilder:
        self._estimate_builder = EstimateBuilder(self._pipeline, self.symbol, self.settings)
        return self._estimate_builder

    def diagnostics(self) -> Diagnostics:
        return diagnostics_of(self._pipeline)

    def details(self) -> dict[str, float]:
        return details_of(self._pipeline)

    def recent(self) -> EstimateSeries:
        return self._pipeline.recent.series()

    def is_stale(self, now_ns: int) -> bool:
        if self.settings.stale_after is not None:
            return now_ns - self.fresh_ns > nanoseconds(self.settings.stale_after)
        patience_ns = max(_STALE_AFTER_BARS * self.interval_ns, _STALE_AFTER_AT_LEAST)
        return now_ns - self.fresh_ns > patience_ns

    def market_open(self, now_ns: int) -> bool:
        return self._pipeline.clock.is_open(now_ns)

    def push(self, bars: Records, bar_interval_ns: int, received_ns: int) -> None:
        """``bar_interval_ns`` is the interval of bars that the core built itself, else 0."""
        if not self._queue:
            read = self._apply(bars, bar_interval_ns, received_ns, block=False)
            if read == len(bars):
                return
            bars = bars[read:]
        self._queue.append((bars.copy(), bar_interval_ns, received_ns))
        self.waiting += len(bars)

    def resume(self, block: bool = False) -> None:
        """Apply waiting bars, as far as refits are done or, with ``block``, all of them."""
        while self._queue:
            bars, bar_interval_ns, received_ns = self._queue.popleft()
            read = self._apply(bars, bar_interval_ns, received_ns, block)
            self.waiting -= read
            if read < len(bars):
                self._queue.appendleft((bars[read:], bar_interval_ns, received_ns))
                return

    def finish(self) -> None:
        self.resume(block=True)
        self._cleaner.drop_held(self._callbacks.reporter.tally)
        self._callbacks.reporter.drain(self.symbol)

    def _apply(self, bars: Records, bar_interval_ns: int, received_ns: int, block: bool) -> int:
        reporter = self._callbacks.reporter
        done, total = 0, len(bars)
        while done < total:
            if self._refit is not None and not (block or self._refit.done()):
                break
            pipeline = self._pipeline
            size = min(total - done, pipeline.ensemble.bars_until_refit)
            # A tentative interval can change the schedule, and so the room, at any bar.
            if size == 1 or self._callbacks.stepwise or pipeline.recent.bars <= SPACINGS:
                size, work = 1, pipeline.single()
            else:
                work = Workspace(pipeline, size)
            part = bars if size == total else bars[done : done + size]
            read, written, has_returns, interval_ns = self._cleaner.run(
                part, bar_interval_ns, work.times, work.closes, work.rows, reporter.tally
            )
            done += read
            reporter.drain(self.symbol)
            if not written:
                continue
            if interval_ns != pipeline.interval_ns:
                pipeline = self._change_interval(interval_ns)
                work = work.first(pipeline, written)
            elif written < size:
                work = work.first(pipeline, written)
            if received_ns > self.fresh_ns:
                self.fresh_ns = received_ns
            self._estimate(pipeline, work, has_returns)
        return done

    def _change_interval(self, interval_ns: int) -> Pipeline:
        if self._pipeline.recent.bars > SPACINGS:
            change = f"{format_interval(self.interval_ns)} to {format_interval(interval_ns)}"
            self._callbacks.reporter.report("interval_changed", self.symbol, change)
            self._pipeline = Pipeline(self.symbol, self.settings)
            self._refit = self._estimate_builder = None
        self._pipeline.set_interval(interval_ns)
        return self._pipeline

    def _estimate(self, pipeline: Pipeline, work: Workspace, has_returns: bool) -> None:
        callbacks = self._callbacks
        if pipeline.ensemble.refit_due:
            self._adopt_refit()
        changes = pipeline.run(work, has_returns)
        self.last_bar_ns = work.times.item(-1)
        self.version, self._estimate_cache = next(_versions), None
        if pipeline.ensemble.refit_due:
            self._start_refit()
        if self._previewed:
            self._announce_revisions(work.series)
        else:
            callbacks.reporter.counters.bars += len(work.times)
            if callbacks.on_estimates:
                callbacks.on_estimates(self, work.series)
        if changes and callbacks.on_regime:
            for change in changes:
                callbacks.on_regime(self.symbol, change)

    def _start_refit(self) -> None:
        if self._callbacks.submit:
            self._refit = self._callbacks.submit(self._pipeline.ensemble.fit)

    def _adopt_refit(self) -> None:
        ensemble, counters = self._pipeline.ensemble, self._callbacks.reporter.counters
        refit = self._refit.result() if self._refit else ensemble.fit()
        ensemble.adopt(refit)
        self._refit = None
        for spec, parameters in refit.items():
            counters.refits[spec] = counters.refits.get(spec, 0) + 1
            failures = counters.refit_failures.get(spec, 0)
            counters.refit_failures[spec] = failures + (parameters is None)

    def preview(self, bars: Records, bar_interval_ns: int) -> "Tracker":
        """A copy that has taken in bars which may yet change. They are announced as usual."""

        def announce(copy: Tracker, series: EstimateSeries) -> None:
            self._announce(copy, series)
            self._previewed[series.times.item()] = series.values.tobytes()

        copy = Tracker(self.symbol, self.settings, Callbacks(on_estimates=announce, stepwise=True))
        copy.restore(self.snapshot() | {"previewed": []})
        copy.push(bars, bar_interval_ns, NEVER)
        return copy

    def _announce(self, tracker: "Tracker", bar: EstimateSeries) -> None:
        """Count a bar once, and publish it again only if it has changed."""
        shown = self._previewed.get(bar.times.item())
        self._callbacks.reporter.counters.bars += shown is None
        if self._callbacks.on_estimates and shown != bar.values.tobytes():
            self._callbacks.on_estimates(tracker, bar)

    def _announce_revisions(self, series: EstimateSeries) -> None:
        for t in range(len(series.times)):
            self._announce(self, series.copied(slice(t, t + 1)))
        last_ns = series.times.item(-1)
        self._previewed = {time: shown for time, shown in self._previewed.items() if time > last_ns}

    def snapshot(self) -> Snapshot:
        return {
            "fresh_ns": self.fresh_ns,
            "last_bar_ns": self.last_bar_ns,
            "pipeline": self._pipeline.snapshot(),
            "cleaner": self._cleaner.snapshot(),
            "queue": [[bars.copy(), *rest] for bars, *rest in self._queue],
            "previewed": list(self._previewed),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Call on a new tracker."""
        self.fresh_ns, self.last_bar_ns = snapshot["fresh_ns"], snapshot["last_bar_ns"]
        self._pipeline.restore(snapshot["pipeline"])
        self._cleaner.restore(snapshot["cleaner"])
        self._queue.extend((bars.copy(), known, at) for bars, known, at in snapshot["queue"])
        self.waiting = sum(len(bars) for bars, _, _ in self._queue)
        self._previewed = dict.fromkeys(snapshot["previewed"], b"")
        if self._callbacks.stepwise:
            # Now, so that the first bars after a restart are as quick as any others.
            self._pipeline.single()
            self._new_estimate_builder()
        if self._pipeline.ensemble.refit_due:
            self._start_refit()
