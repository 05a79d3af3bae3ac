"""What runs once a day: the headline model on finished days, the mix and the value at risk."""

import math

import numpy as np

from estimators.base.stateful import Snapshot
from estimators.kernels.types import Floats, Rows
from estimators.signals.tail_risk import TailRisk
from estimators.streaming.ensemble import Ensemble, Schedule
from streamer.config.symbols import SymbolSettings
from streamer.core.daily.days import KEPT_DAYS, observations
from streamer.core.daily.mix import DailyMix
from streamer.core.market_clock import MarketClock
from streamer.core.records import Records
from streamer.core.timeunits import DAY

DAILY_HORIZONS = (5, 22)
# These fits run on the core's own thread. On daily bars, more frequent ones gain next to nothing.
_REFIT_EVERY = 100
_WINDOW = KEPT_DAYS - 1  # the days before the newest
_PARTS = ("clock", "ensemble", "mix", "risk")


class DailyModels:
    def __init__(self, settings: SymbolSettings, headline: str, phase: int) -> None:
        # The setting counts the symbol's own bars, not its days.
        self._settings = settings.model_copy(update={"periods_per_year": None})
        self.clock = MarketClock(self._settings)
        # The days serve as the window, so the ensemble needs none of its own.
        self.ensemble = Ensemble([headline], Schedule(1, _REFIT_EVERY, settings.first_fit, phase))
        self.mix = DailyMix()
        self.risk = TailRisk(settings.confidence)
        self._headline = self.ensemble.models[headline]
        self._headline_row = list(self.ensemble.models).index(headline)

    def take(self, days: Records, new: int) -> None:
        """Take in the last ``new`` of ``days``."""
        start = len(days) - new
        rows = observations(days[max(start - 1, 0) :])[-new:]
        _scale_halts(self.clock, days[start:], rows)
        ensemble, headline = self.ensemble, np.full(new, np.nan)
        waiting = np.flatnonzero(~np.isnan(rows["ret"]))
        while len(waiting):
            if ensemble.refit_due:
                window = self._window(days[: start + waiting[0]][-_WINDOW:])
                ensemble.adopt(ensemble.fit(window), window)
            part, waiting = np.split(waiting, [ensemble.bars_until_refit])
            forecasts = np.empty((len(ensemble.models), len(part)))
            ensemble.take(ensemble.bind(rows[part], forecasts))
            headline[part] = forecasts[self._headline_row]
        self.risk.bind(rows, self.mix.run(days[start:], rows, headline))()

    def _window(self, days: Records) -> Rows:
        rows = observations(days)
        _scale_halts(MarketClock(self._settings), days, rows)
        return rows.compress(~np.isnan(rows["ret"]))

    def outlook(self) -> Snapshot:
        """The annualised forecasts, the day's tails and the normal level, as plain data."""
        year, next_day = self.clock.days_a_year(), self.mix.next_day()
        means: Floats = np.empty(len(DAILY_HORIZONS))
        for step in self._headline.bind_forecasts(np.array(DAILY_HORIZONS), means):
            step()
        variances = next_day, *map(self.mix.over, DAILY_HORIZONS, means.tolist())
        sigma = math.sqrt(next_day)
        return {
            "volatilities": [math.sqrt(variance * year) for variance in variances],
            "tails": [
                [at_risk * sigma, shortfall * sigma, breaches, trials]
                for at_risk, shortfall, breaches, trials in self.risk.tails()
            ],
            "normal_variance": self.mix.normal_variance() * year,
        }

    def snapshot(self) -> Snapshot:
        return {part: getattr(self, part).snapshot() for part in _PARTS}

    def restore(self, snapshot: Snapshot) -> None:
        for part in _PARTS:
            getattr(self, part).restore(snapshot[part])


def _scale_halts(clock: MarketClock, days: Records, rows: Rows) -> None:
    factor, periods = np.empty((2, len(days)))
    clock.run(DAY, days["day"].astype(np.int64) * DAY, rows, factor, periods)
