"""What runs once a day: the headline model on finished days, the mix and the value at risk."""

import contextlib
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from estimators.base.observation import OBSERVATION
from estimators.base.packing import Packed, Packer
from estimators.base.stateful import Snapshot
from estimators.kernels.types import Rows
from estimators.signals.bar_place import PLACE
from estimators.signals.tail_risk import TailRisk
from estimators.streaming.ensemble import Ensemble, Schedule
from streamer.config.symbols import SymbolSettings
from streamer.core.daily.days import KEPT_DAYS, TRADING_DAY, observe_days
from streamer.core.daily.mix import DailyMix
from streamer.core.market_clock import MarketClock
from streamer.core.records import Records
from streamer.core.timeunits import DAY

DAILY_HORIZONS = (5, 22)
# These fits run on the core's own thread. On daily bars, more frequent ones gain next to nothing.
_REFIT_EVERY = 100
_WINDOW = KEPT_DAYS - 1  # the days before the newest


class Setup(NamedTuple):
    headline: str
    calendar: str | None
    confidence: tuple[float, ...]
    first_fit: int


class DailyModels:
    """Its steps are tied to the arrays of one day."""

    def __init__(self, setup: Setup) -> None:
        self._first_fit = setup.first_fit
        self._settings = SymbolSettings(calendar=setup.calendar)
        self.clock = MarketClock(self._settings)
        self.ensemble = Ensemble([setup.headline], self._schedule(0))
        self.mix = DailyMix()
        self.risk = TailRisk(setup.confidence)
        parts = self.clock, self.ensemble, self.mix, self.risk
        self._packer = Packer(field for part in parts for field in part.fields())
        self._blank = self.packed()

        self._day_bytes = bytearray(TRADING_DAY.itemsize)
        day = np.ndarray(1, TRADING_DAY, self._day_bytes)
        self._time, self._row = np.empty(1, np.int64), np.empty(1, OBSERVATION)
        self._return = self._row["ret"]
        forecasts, mixed = np.empty((len(self.ensemble.models), 1)), np.empty(1)
        self._headline = forecasts[list(self.ensemble.models).index(setup.headline)]
        self._keep_time = self.clock.bind(
            self._time, self._row, *np.empty((2, 1)), np.zeros(1, PLACE)
        )
        self._models = self.ensemble.bind(self._row, forecasts)
        self._mix = self.mix.bind(day, self._row, self._headline, mixed)
        self._weigh_risk = self.risk.bind(self._row, mixed)
        self._means = np.empty(len(DAILY_HORIZONS))
        self._look_ahead = self.ensemble.models[setup.headline].bind_forecasts(
            np.array(DAILY_HORIZONS), self._means
        )

    def _schedule(self, phase: int) -> Schedule:
        # The days serve as the window, so the ensemble needs none of its own.
        return Schedule(1, _REFIT_EVERY, self._first_fit, phase)

    def packed(self) -> Packed:
        return self._packer.pack()

    def load(self, stored: Packed | None, phase: int) -> None:
        """Become a symbol's models, or new ones."""
        packed = stored or self._blank
        self.clock.lay_out(self._packer.value_in(packed, self.clock, "interval_ns"))
        self._packer.unpack(packed)
        self.ensemble.reschedule(self._schedule(phase))

    def take(self, days: Records, at: int) -> None:
        """Take in ``days[at]``."""
        self._day_bytes[:] = days[at : at + 1].tobytes()
        observe_days(days, at, self._time, self._row)
        self._keep_time(DAY)
        if math.isnan(self._return.item()):
            self._headline[0] = math.nan
        else:
            if self.ensemble.refit_due:
                window = self._window(days[:at][-_WINDOW:])
                self.ensemble.adopt(self.ensemble.fit(window), window)
            self.ensemble.take(self._models)
        self._mix()
        self._weigh_risk()

    def _window(self, days: Records) -> Rows:
        times, rows = np.empty(len(days), np.int64), np.empty(len(days), OBSERVATION)
        observe_days(days, 0, times, rows)
        MarketClock(self._settings).run(DAY, times, rows, *np.empty((2, len(days))))
        return rows.compress(~np.isnan(rows["ret"]))

    def outlook(self) -> Snapshot:
        """The annualised forecasts, the day's tails and the normal level, as plain data."""
        year, next_day = self.clock.days_a_year(), self.mix.next_day()
        for step in self._look_ahead:
            step()
        variances = next_day, *map(self.mix.over, DAILY_HORIZONS, self._means.tolist())
        sigma = math.sqrt(next_day)
        return {
            "volatilities": [math.sqrt(variance * year) for variance in variances],
            "tails": [
                [at_risk * sigma, shortfall * sigma, breaches, trials]
                for at_risk, shortfall, breaches, trials in self.risk.tails()
            ],
            "next_variance": next_day,
            "normal_variance": self.mix.normal_variance() * year,
        }


@contextlib.contextmanager
def borrowed_models(setup: Setup) -> Iterator[DailyModels]:
    """Models to ``load``, which nobody else is using. Building them costs several days' work."""
    idle = _idle_models(setup)
    try:
        models = idle.pop()
    except IndexError:
        models = DailyModels(setup)
    yield models
    idle.append(models)


@lru_cache(maxsize=64)
def _idle_models(_setup: Setup) -> list[DailyModels]:
    return []
