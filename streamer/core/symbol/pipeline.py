"""One symbol's observations to its estimates: clock, models, scores, risk and regimes."""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from estimators.base.model import Combination
from estimators.base.observation import VARIANCE_FLOOR, from_returns
from estimators.base.packing import Packed, Packer
from estimators.base.ring import Ring
from estimators.base.spec import parse_spec
from estimators.base.stateful import Field, Snapshot
from estimators.models.lave import Lave
from estimators.registry import model_class
from estimators.signals.alert_level import ALERT_LEVEL, AlertLevel
from estimators.signals.normal_level import NormalLevel
from estimators.signals.regime import RegimeDetector
from estimators.signals.running_qlike import Scorecard
from estimators.signals.tail_risk import SIGMAS_A_TICK, TailRisk
from estimators.streaming.ensemble import Ensemble, Schedule
from streamer.config.symbols import SymbolSettings
from streamer.core.daily import DailyTrack
from streamer.core.daily.days import from_window, opens_with_gaps
from streamer.core.estimates import AlertChange, Change, EstimateSeries, RegimeChange
from streamer.core.market_clock import INTRADAY_REFIT_EVERY, INTRADAY_WINDOW, MarketClock
from streamer.core.records import Records
from streamer.core.scratch import Scratch
from streamer.core.symbol.day_move import DAY_FORECAST, NO_FORECASTS, DayMove
from streamer.core.symbol.recent import CLOSE, FACTOR, FORECASTS, PERIODS, Recent
from streamer.core.symbol.workspace import BarArrays, Workspace
from streamer.core.timeunits import DAY

_KEPT_CHANGES = 16
_EVENTS = ("regimes", "regime_counts", "alert_changes")


@lru_cache(maxsize=256)
def headline_of(specs: tuple[str, ...]) -> str:
    """The blend if it is listed, else the first volatility model, else an unlisted EWMA."""
    classes = {spec: model_class(parse_spec(spec).name) for spec in specs}
    blends = [spec for spec, kind in classes.items() if issubclass(kind, Combination)]
    volatilities = [spec for spec, kind in classes.items() if not kind.forecasts_return]
    return (*blends, *volatilities, "ewma")[0]


class Pipeline:
    def __init__(self, symbol: str, settings: SymbolSettings, scratch: Scratch) -> None:
        self.scratch = scratch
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
        self.normal = NormalLevel()
        self.alert = AlertLevel(settings.alert_levels, self.normal)
        self.day_move = DayMove(settings)
        self.daily: DailyTrack | None = None  # on intraday bars only
        self.alert_changes: list[AlertChange] = []
        self._single: Workspace | None = None

    @property
    def last_close(self) -> float:
        return float(self.recent.last.item(CLOSE))

    @property
    def headline_variance(self) -> float:
        return float(self.recent.last.item(FORECASTS + self.model_rows[self.headline]))

    @property
    def alert_level(self) -> int:
        return self.alert.level

    def workspace(self, bars: int) -> Workspace:
        if bars == 1 and self._single:
            return self._single
        sizes = bars, len(self.model_rows), self.n_variance_models, len(self.specs)
        if bars > 1:
            return Workspace(self, BarArrays(*sizes))
        self._single = Workspace(self, self.scratch.get(BarArrays, *sizes))
        return self._single

    def workspace_of(self, clean: Records) -> Workspace:
        work = self.workspace(len(clean))
        work.arrays.clean_bytes[:] = clean.tobytes()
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
        if not (self._settings.daily and 0 < interval_ns < DAY):
            self.daily = None
        elif self.daily is None:
            self.daily = DailyTrack(self._settings, self.headline, self._phase)

    def inherit_daily(self, old: "Pipeline") -> None:
        """Take over the days, the normal level and any alert from bars of another interval."""
        self.alert.carry_on_from(old.alert)
        self.alert_changes = old.alert_changes
        if self.daily and old.daily:
            self.daily.carry_on_from(old.daily)
        close = old.last_close + self._settings.price_shift
        self.day_move.carry_on_from(old.day_move, close if old.interval_ns == DAY else None)
        if old.interval_ns != DAY:
            return
        rows = old.ensemble.window_rows()
        self.clock.has_nights = old.clock.days_a_year() < 365 and opens_with_gaps(rows)
        if self.daily:
            days = from_window(rows, old.recent.last_ns, close)
            models = self.daily.new_models()
            models.clock.restore(old.clock.snapshot())
            models.ensemble.restore(old.ensemble.snapshot())
            models.risk.restore(old.risk.snapshot())
            models.mix.start_from(
                old.headline_variance, old.normal.variance(), old.ensemble.returns
            )
            self.daily.keep(days, models)

    def take_daily(self, bars: Records) -> int:
        """Give an intraday symbol daily bars, of any dates. Return how many were new."""
        if not self.daily:
            return 0
        used = 0
        # Only days before the intraday ones set the normal level, whatever they are sent with.
        is_history = self.daily.is_history(bars["time"])
        for run in np.split(bars, np.flatnonzero(np.diff(is_history)) + 1):
            new, outlook = self.daily.take_bars(run), self.daily.outlook
            if new and outlook and self.daily.is_history(run["time"])[0]:
                self.normal.prime(outlook["normal_variance"], len(self.daily.days))
            used += new
        if used and outlook and not (last := self.daily.days[-1])["own"]:
            close = math.exp(last["close"])
            self.day_move.note_daily_bar(last["day"], close, last["ret"], outlook["next_variance"])
        return used

    def run(self, work: Workspace, has_returns: bool) -> Sequence[Change]:
        """Fill the arrays' ``series`` from their ``clean``."""
        arrays = work.arrays
        any_fixed = arrays.load()
        work.keep_time(self.interval_ns)
        if any_fixed:  # the clock took the run for a gap, and the move for that of a long time
            was_fixed = arrays.clean["was_fixed"] != 0
            arrays.rows[was_fixed] = arrays.clean["row"][was_fixed]
        changes: list[Change] = []
        if has_returns:
            self.ensemble.take(work.models)
            work.score()
            work.weigh_risk()
            if found := work.find_changes():
                changes += self._date_changes(arrays, found)
        else:
            arrays.forecasts[:, 0] = self.recent.last[FORECASTS:]
        work.follow_day()
        if work.judge_alert():
            changes += self._date_alerts(arrays)
        forecasts = NO_FORECASTS
        if self.daily and (finished := work.build_days()):
            forecasts = np.array(self.daily.take(arrays.days[:finished]), DAY_FORECAST)
        if work.judge_shocks(forecasts):
            changes += map(self.day_move.shock_of, arrays.moves[arrays.moves["is_shock"] != 0])
        work.publish()
        return sorted(changes, key=lambda each: each.time_ns) if changes else changes

    def day_move_at(self, time_ns: int) -> tuple[float, bool]:
        """The day's move and whether a shock stands, at the last bar or a frozen one after it."""
        day_move = self.day_move
        if time_ns != day_move.last_ns and self.clock.trading_day(time_ns) != day_move.day:
            return 0.0, False
        return day_move.latest()

    def repeated_at(self, time_ns: int) -> EstimateSeries:
        """The last bar's estimates, for a later time that has no return."""
        last = self.recent.last
        variances = self.headline_variance, self.normal.variance()
        levels = np.append(np.sqrt(last[PERIODS] * np.array(variances)), self.alert.level)
        return self.recent.last_as_series(time_ns)._replace(levels=levels[:, np.newaxis])

    def sigmas_of(self, ret: float, ticks_moved: float, time_ns: int) -> float:
        """A return up to the bar that holds ``time_ns``, over the deviation forecast for it."""
        last, interval_ns = self.recent.last, self.interval_ns
        variance = self.headline_variance
        if not variance > VARIANCE_FLOOR:
            return math.nan
        last_ns = self.recent.last_ns
        if (bars := (time_ns - last_ns) // interval_ns) < 2:
            ret /= math.sqrt(last.item(FACTOR))
        else:
            # Only the clock knows how much of a gap was trading time.
            rows, clock = from_returns([ret]), MarketClock(self._settings)
            clock.restore(self.clock.snapshot())
            times = np.array([last_ns + bars * interval_ns])
            clock.run(interval_ns, times, rows, *np.empty((2, 1)))
            ret = rows["ret"].item()
        most = SIGMAS_A_TICK * ticks_moved
        return min(max(ret / math.sqrt(variance), -most), most)

    def _date_changes(self, arrays: BarArrays, found: int) -> list[RegimeChange]:
        times = [*self.recent.series().times.tolist(), *arrays.times.tolist()]
        changes = []
        for row, age, *sizes in arrays.changes[:found].tolist():
            now = len(times) - len(arrays.times) + int(row)
            before, after = (math.sqrt(each * arrays.periods[int(row)]) for each in sizes)
            change = RegimeChange(times[now], times[max(now - int(age), 0)], before, after)
            self.regime_counts[change.direction] += 1
            changes.append(change)
        self.regimes = (self.regimes + changes)[-_KEPT_CHANGES:]
        return changes

    def _date_alerts(self, arrays: BarArrays) -> list[AlertChange]:
        levels = arrays.series.levels
        before = self.alert_changes[-1].after if self.alert_changes else 0
        changes = []
        for t in np.flatnonzero(np.diff(levels[ALERT_LEVEL], prepend=before)).tolist():
            level, normal, after = levels[:, t].tolist()
            changes.append(AlertChange(arrays.times.item(t), before, int(after), level, normal))
            before = int(after)
        self.alert_changes = (self.alert_changes + changes)[-_KEPT_CHANGES:]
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

    def packer(self, alerting: list[Field] | None = None) -> Packer:
        """Of all the state but the rings. It serves while the interval stays the same.

        Format 2 had other fields for ``alerting``.
        """
        fields: list[Field] = [(self, name) for name in _EVENTS]
        fields.append((self.recent, "last"))
        for part in (self.ensemble, self.scorecard, self.risk, self.detector):
            fields += part.fields()
        fields += alerting or [*self.normal.fields(), *self.alert.fields(), *self.day_move.fields()]
        # The clock comes last, since its size can change.
        return Packer([*fields, *(self.daily.fields() if self.daily else ()), *self.clock.fields()])

    def rewind(self, packer: Packer, checkpoint: Packed) -> None:
        """In place, so that every step stays valid."""
        self.clock.lay_out(packer.value_in(checkpoint, self.clock, "interval_ns"))
        packer.unpack(checkpoint)
        self.ensemble.reschedule(self._schedule())
        self._restore_events(self.regimes, self.regime_counts, self.alert_changes)

    def _events(self) -> Snapshot:
        return {
            "regimes": [list(change) for change in self.regimes],
            "regime_counts": dict(self.regime_counts),
            "alert_changes": [list(change) for change in self.alert_changes],
        }

    def _restore_events(
        self, regimes: list[Any], regime_counts: dict[str, int], alert_changes: list[Any]
    ) -> None:
        self.regimes = [RegimeChange(*change) for change in regimes]
        self.regime_counts = dict(regime_counts)
        self.alert_changes = [AlertChange(*change) for change in alert_changes]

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
            "normal": self.normal.snapshot(),
            "alert": self.alert.snapshot(),
            "day_move": self.day_move.snapshot(),
            "daily": self.daily and self.daily.snapshot(),
            **self._events(),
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
        if self.daily and snapshot.get("daily"):
            self.daily.restore(snapshot["daily"])
        self._restore_events(
            snapshot["regimes"], snapshot["regime_counts"], snapshot.get("alert_changes", [])
        )
        kept_rows = _positions(list(self.model_rows), snapshot["lines"])
        kept_columns = _positions(self.specs, snapshot["specs"])
        self.recent.restore(snapshot["recent"], kept_columns, kept_rows)
        for model_row, model in enumerate(self.ensemble.models.values()):
            if model_row not in kept_rows:
                self.recent.last[FORECASTS + model_row] = model.forecast(1)
        if "day_move" in snapshot:  # or else see old_formats
            for part in ("normal", "alert", "day_move"):
                getattr(self, part).restore(snapshot[part])
        if self._settings.periods_per_year:
            self.recent.last[PERIODS] = self._settings.periods_per_year
        stored = [snapshot.get(key) for key in ("specs", "made_with", "window")]
        same_parts = bool(snapshot.get("daily")) == bool(self.daily)
        return same_parts and stored == [
            list(self.specs),
            self._made_with(),
            self._schedule().window,
        ]


def _positions(names: Sequence[str], stored: list[str]) -> dict[int, int]:
    return {index: stored.index(name) for index, name in enumerate(names) if name in stored}
