"""The arrays that a run of bars passes through."""

from typing import Protocol

import numpy as np

from estimators.base.observation import OBSERVATION
from estimators.kernels.bind import bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats, Rows
from estimators.signals.alert_level import AlertLevel
from estimators.signals.bar_place import PLACE
from estimators.signals.regime import RegimeDetector
from estimators.signals.running_qlike import Scorecard
from estimators.signals.tail_risk import TailRisk
from estimators.streaming.ensemble import Ensemble
from streamer.core.clean.observations import CLEAN_BAR
from streamer.core.daily import DailyTrack
from streamer.core.daily.days import TRADING_DAY
from streamer.core.estimates import EstimateSeries
from streamer.core.market_clock import MarketClock
from streamer.core.records import Records, Times
from streamer.core.symbol.day_move import DAY_SO_FAR, DayMove
from streamer.core.symbol.recent import Recent


class Parts(Protocol):
    """What a workspace ties to its arrays."""

    headline: str
    model_rows: dict[str, int]
    clock: MarketClock
    ensemble: Ensemble
    scorecard: Scorecard
    risk: TailRisk
    detector: RegimeDetector
    alert: AlertLevel
    day_move: DayMove
    daily: DailyTrack | None
    recent: Recent


class BarArrays:
    """For one run of bars."""

    def __init__(self, bars: int, models: int, n_variance_models: int, listed: int) -> None:
        self.clean_bytes = bytearray(bars * CLEAN_BAR.itemsize)
        self.clean = np.ndarray(bars, CLEAN_BAR, self.clean_bytes)  # the input
        self.times, self.closes = np.empty(bars, np.int64), np.empty(bars)
        self.ticks_moved = np.empty(bars)
        self.rows = np.empty(bars, OBSERVATION)
        self.load = bind_kernel(
            _load, self.clean, self.times, self.closes, self.ticks_moved, self.rows
        )
        self.factor, self.periods = self.scales = np.empty((2, bars))
        self.places = np.empty(bars, PLACE)
        self.forecasts = np.empty((models, bars))
        self.lines, self.variances = list(self.forecasts), self.forecasts[:n_variance_models]
        self.moves = np.empty(bars, DAY_SO_FAR)
        self.sudden_moves, self.normal_days = np.empty((2, bars))
        self.changes = np.empty((bars, 4))
        self.days = np.empty(bars + 1, TRADING_DAY)
        values, levels = np.empty((listed, bars)), np.empty((3, bars))
        self.series = EstimateSeries(self.times, self.closes, values, levels)


class Workspace:
    """A pipeline's steps, tied to the arrays for one run of bars.

    Single bars reuse one, to save allocating and binding.
    """

    def __init__(self, pipeline: Parts, arrays: BarArrays) -> None:
        self.arrays, self.bars = arrays, len(arrays.times)
        rows, places, ticks_moved = arrays.rows, arrays.places, arrays.ticks_moved
        headline = arrays.lines[pipeline.model_rows[pipeline.headline]]
        self.keep_time = pipeline.clock.bind(
            arrays.times, rows, arrays.factor, arrays.periods, places
        )
        self.models = pipeline.ensemble.bind(rows, arrays.forecasts, arrays.lines)
        self.score = pipeline.scorecard.bind(rows, arrays.variances)
        self.weigh_risk = pipeline.risk.bind(rows, headline, places, ticks_moved)
        day_move, moves, sudden = pipeline.day_move, arrays.moves, arrays.sudden_moves
        self.follow_day = day_move.bind_moves(arrays.clean, places, moves, sudden)
        levels = arrays.series.levels, arrays.normal_days
        self.judge_alert = pipeline.alert.bind(
            rows, headline, places, ticks_moved, sudden, arrays.periods, *levels
        )
        self.judge_shocks = day_move.bind_shocks(moves, places, headline, arrays.normal_days)
        if daily := pipeline.daily:
            self.build_days = daily.builder.bind(arrays.clean, places, headline, arrays.days)
        self.find_changes = pipeline.detector.bind(rows, arrays.changes)
        self.publish = pipeline.recent.bind(arrays.series, arrays.forecasts, arrays.scales)


@no_alloc_kernel
def _load(clean: Records, times: Times, closes: Floats, ticks_moved: Floats, rows: Rows) -> bool:
    """Return whether any bar ends a fixed price."""
    any_fixed = False
    for t in range(len(clean)):
        times[t], closes[t], rows[t] = clean[t]["time"], clean[t]["close"], clean[t]["row"]
        ticks_moved[t] = clean[t]["ticks_moved"]
        any_fixed |= clean[t]["was_fixed"] != 0
    return any_fixed
