"""One symbol's observations to its estimates: clock, models, scores, risk and regimes."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from estimators.base.model import Combination
from estimators.base.observation import OBSERVATION, VARIANCE_FLOOR, from_returns
from estimators.base.ring import Ring
from estimators.base.spec import parse_spec
from estimators.base.stateful import Snapshot
from estimators.kernels.bind import bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats, Rows
from estimators.models.lave import Lave
from estimators.registry import model_class
from estimators.signals.regime import RegimeDetector
from estimators.signals.running_qlike import Scorecard
from estimators.signals.tail_risk import TailRisk
from estimators.streaming.ensemble import Ensemble, Schedule
from streamer.config.symbols import SymbolSettings
from streamer.core.clean.observations import CLEAN_BAR
from streamer.core.market_clock import INTRADAY_REFIT_EVERY, INTRADAY_WINDOW, MarketClock
from streamer.core.records import Records, Times
from streamer.core.symbol.estimates import AlertChange, EstimateSeries, RegimeChange
from streamer.core.symbol.recent import CLOSE, FACTOR, FORECASTS, PERIODS, Recent
from streamer.core.timeunits import DAY

_KEPT_REGIMES = 16
_SIGMAS_A_TICK = 2.5
# The parts that a checkpoint holds whole.
_SMALL_PARTS = ("clock", "scorecard", "risk", "detector")


def headline_of(specs: Sequence[str]) -> str:
    """The blend if it is listed, else the first volatility model, else an unlisted EWMA."""
    classes = {spec: model_class(parse_spec(spec).name) for spec in specs}
    blends = [spec for spec, kind in classes.items() if issubclass(kind, Combination)]
    volatilities = [spec for spec, kind in classes.items() if not kind.forecasts_return]
    return (*blends, *volatilities, "ewma")[0]


class Workspace:
    """The arrays for one run of bars, and a pipeline's steps tied to them.

    Single bars reuse one, to save allocating and binding.
    """

    def __init__(self, pipeline: "Pipeline", bars: int) -> None:
        self.clean_bytes = bytearray(bars * CLEAN_BAR.itemsize)
        self.clean = np.ndarray(bars, CLEAN_BAR, self.clean_bytes)  # the input
        self.times, self.closes = np.empty(bars, np.int64), np.empty(bars)
        self.ticks_moved = np.empty(bars)
        self.rows = rows = np.empty(bars, OBSERVATION)
        self.load = bind_kernel(_load, self.clean, self.times, self.closes, self.ticks_moved, rows)
        self.factor, self.periods = scales = np.empty((2, bars))
        self.forecasts = forecasts = np.empty((len(pipeline.model_rows), bars))
        self.changes = np.empty((bars, 4))
        self.series = EstimateSeries(self.times, self.closes, np.empty((len(pipeline.specs), bars)))
        self.models = pipeline.ensemble.bind(rows, forecasts)
        self.score = pipeline.scorecard.bind(rows, forecasts[: pipeline.n_variance_models])
        self.weigh_risk = pipeline.risk.bind(
            rows, forecasts[pipeline.model_rows[pipeline.headline]]
        )
        self.find_changes = pipeline.detector.bind(rows, self.changes)
        self.publish = pipeline.recent.bind(self.series, forecasts, scales)


@no_alloc_kernel
def _load(clean: Records, times: Times, closes: Floats, ticks_moved: Floats, rows: Rows) -> None:
    for t in range(len(clean)):
        times[t], closes[t], rows[t] = clean[t]["time"], clean[t]["close"], clean[t]["row"]
        ticks_moved[t] = clean[t]["ticks_moved"]


class Pipeline:
    def __init__(self, symbol: str, settings: SymbolSettings) -> None:
        self.specs = settings.models
        self.headline = headline_of(self.specs)
        self.interval_ns = 0
        self._settings = settings
        self._phase = zlib.crc32(symbol.encode(errors="replace"))
        self.ensemble = Ensemble(
            list(dict.fromkeys((*self.specs, self.headline))), self._schedule()
        )
        models = self.ensemble.models
        self.model_rows = {spec: model_row for model_row, spec in enumerate(models)}
        self.n_variance_models = sum(not model.forecasts_return for model in models.values())
        laves = (models[spec] for spec in self.specs if isinstance(models[spec], Lave))
        self.lave = next(laves, None)
        self.clock = MarketClock(settings)
        self.scorecard = Scorecard(self.n_variance_models)
        self.risk = TailRisk(settings.confidence)
        self.recent = Recent(
            [self.model_rows[spec] for spec in self.specs], self.n_variance_models, len(models)
        )
        self.regimes: list[RegimeChange] = []
        self.regime_counts = {"up": 0, "down": 0}
        self.detector = RegimeDetector()
        self.alert_level = 0
        self.alert_changes: list[AlertChange] = []
        self.last_rows: Rows = from_returns([math.nan])  # as the models saw them
        self._single: Workspace | None = None

    @property
    def last_close(self) -> float:
        return float(self.recent.last.item(CLOSE))

    def workspace(self, bars: int) -> Workspace:
        if bars > 1:
            return Workspace(self, bars)
        if self._single is None:
            self._single = Workspace(self, 1)
        return self._single

    def workspace_of(self, clean: Records) -> Workspace:
        work = self.workspace(len(clean))
        work.clean_bytes[:] = clean.tobytes()
        return work

    def _schedule(self) -> Schedule:
        daily = Schedule()
        intraday = 0 < self.interval_ns < DAY
        return Schedule(
            self._settings.window or (INTRADAY_WINDOW if intraday else daily.window),
            self._settings.refit_every or (INTRADAY_REFIT_EVERY if intraday else daily.refit_every),
            self._settings.first_fit,
            self._phase,
        )

    def set_interval(self, interval_ns: int) -> None:
        self.interval_ns = interval_ns
        self.ensemble.reschedule(self._schedule())
        self._single = None

    def inherit_daily(self, old: "Pipeline") -> None:
        """Take over what an earlier pipeline knew of the symbol's days."""

    def take_daily(self, bars: Records) -> int:
        """Daily bars of an intraday symbol. Return how many were used."""
        return 0

    def run(self, work: Workspace, has_returns: bool) -> Sequence[RegimeChange | AlertChange]:
        """Fill ``work.series`` from ``work.clean``."""
        work.load()
        self.clock.run(self.interval_ns, work.times, work.rows, work.factor, work.periods)
        changes: Sequence[RegimeChange] = ()
        if has_returns:
            self.ensemble.take(work.models)
            work.score()
            work.weigh_risk()
            if found := work.find_changes():
                changes = self._date_changes(work, found)
        else:
            work.forecasts[:, 0] = self.recent.last[FORECASTS:]
        work.publish()
        self.last_rows = work.rows
        return changes

    def repeated_at(self, time_ns: int) -> EstimateSeries:
        """The last bar's estimates, for a later time. Nothing changes."""
        return self.recent.last_as_series(time_ns)

    def sigmas_of(self, ret: float, ticks_moved: float, time_ns: int) -> float:
        """A return up to the bar that holds ``time_ns``, over the deviation forecast for it."""
        last, interval_ns = self.recent.last, self.interval_ns
        variance = last.item(FORECASTS + self.model_rows[self.headline])
        if not variance > VARIANCE_FLOOR:
            return math.nan
        last_ns = self.recent.last_ns
        if (bars := (time_ns - last_ns) // interval_ns) < 2:
            ret /= math.sqrt(last.item(FACTOR))
        else:
            # Only the clock knows how much of a gap was trading time.
            rows, stored = from_returns([ret]), self.clock.snapshot()
            times = np.array([last_ns + bars * interval_ns])
            self.clock.run(interval_ns, times, rows, *np.empty((2, 1)))
            self.clock.restore(stored)
            ret = rows["ret"].item()
        most = _SIGMAS_A_TICK * ticks_moved
        return min(max(ret / math.sqrt(variance), -most), most)

    def _date_changes(self, work: Workspace, found: int) -> list[RegimeChange]:
        times = [*self.recent.series().times.tolist(), *work.times.tolist()]
        changes = []
        for row, age, *sizes in work.changes[:found].tolist():
            now = len(times) - len(work.times) + int(row)
            before, after = (math.sqrt(each * work.periods[int(row)]) for each in sizes)
            change = RegimeChange(times[now], times[max(now - int(age), 0)], before, after)
            self.regime_counts[change.direction] += 1
            changes.append(change)
        self.regimes = (self.regimes + changes)[-_KEPT_REGIMES:]
        return changes

    def _made_with(self) -> Snapshot:
        """For each part, the settings without which its state means something else."""
        settings = self._settings
        return {
            "clock": [settings.calendar, settings.timezone, settings.seasonal],
            "scorecard": list(self.model_rows)[: self.n_variance_models],
            "risk": list(settings.confidence),
        }

    def rings(self) -> list[Ring]:
        """The long arrays, which a checkpoint leaves out. A bar adds at most one item to each."""
        return [self.ensemble.ring(), self.recent.ring()]

    def checkpoint(self) -> Snapshot:
        return {part: getattr(self, part).snapshot() for part in _SMALL_PARTS} | {
            "ensemble": self.ensemble.checkpoint(),
            "last": self.recent.last.copy(),
            "regimes": [list(change) for change in self.regimes],
            "regime_counts": dict(self.regime_counts),
        }

    def rewind(self, checkpoint: Snapshot) -> None:
        """In place, so that every step stays valid."""
        for part in _SMALL_PARTS:
            getattr(self, part).restore(checkpoint[part])
        self.ensemble.rewind(checkpoint["ensemble"])
        self.recent.last[:] = checkpoint["last"]
        self.regimes = [RegimeChange(*change) for change in checkpoint["regimes"]]
        self.regime_counts = dict(checkpoint["regime_counts"])

    def snapshot(self) -> Snapshot:
        return {
            "specs": list(self.specs),
            "lines": list(self.model_rows),
            "made_with": self._made_with(),
            "interval_ns": self.interval_ns,
            "window": self._schedule().window,
            "ensemble": self.ensemble.snapshot(),
            "clock": self.clock.snapshot(),
            "scorecard": self.scorecard.snapshot(),
            "risk": self.risk.snapshot(),
            "detector": self.detector.snapshot(),
            "recent": self.recent.snapshot(),
            "regimes": [list(change) for change in self.regimes],
            "regime_counts": dict(self.regime_counts),
        }

    def restore(self, snapshot: Snapshot) -> bool:
        """Call on a new pipeline. What today's settings rule out starts afresh.

        Return whether everything was kept as it was laid out, so that checkpoints still fit.
        """
        self.set_interval(snapshot["interval_ns"])
        self.ensemble.restore(snapshot["ensemble"])
        for part, made_with in self._made_with().items():
            if snapshot["made_with"][part] == made_with:
                getattr(self, part).restore(snapshot[part])
        self.detector.restore(snapshot["detector"])
        self.regimes = [RegimeChange(*change) for change in snapshot["regimes"]]
        self.regime_counts = dict(snapshot["regime_counts"])
        kept_rows = _positions(list(self.model_rows), snapshot["lines"])
        kept_columns = _positions(self.specs, snapshot["specs"])
        self.recent.restore(snapshot["recent"], kept_columns, kept_rows)
        for model_row, model in enumerate(self.ensemble.models.values()):
            if model_row not in kept_rows:
                self.recent.last[FORECASTS + model_row] = model.forecast(1)
        if self._settings.periods_per_year:
            self.recent.last[PERIODS] = self._settings.periods_per_year
        stored = [snapshot.get(key) for key in ("specs", "made_with", "window")]
        return stored == [list(self.specs), self._made_with(), self._schedule().window]


def _positions(names: Sequence[str], stored: list[str]) -> dict[int, int]:
    return {index: stored.index(name) for index, name in enumerate(names) if name in stored}
