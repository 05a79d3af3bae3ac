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
from streamer.core.market_clock import MarketClock
from streamer.core.records import Records, Times
from streamer.core.symbol.estimates import EstimateSeries
from streamer.core.symbol.recent import Recent


class Parts(Protocol):
    """What a workspace ties to its arrays."""

    specs: tuple[str, ...]
    headline: str
    model_rows: dict[str, int]
    n_variance_models: int
    clock: MarketClock
    ensemble: Ensemble
    scorecard: Scorecard
    risk: TailRisk
    detector: RegimeDetector
    alert: AlertLevel
    daily: DailyTrack | None
    recent: Recent


class Workspace:
    """The arrays for one run of bars, and a pipeline's steps tied to them.

    Single bars reuse one, to save allocating and binding.
    """

    def __init__(self, pipeline: Parts, bars: int) -> None:
        self.clean_bytes = bytearray(bars * CLEAN_BAR.itemsize)
        self.clean = np.ndarray(bars, CLEAN_BAR, self.clean_bytes)  # the input
        self.times, self.closes = np.empty(bars, np.int64), np.empty(bars)
        self.ticks_moved = np.empty(bars)
        self.rows = rows = np.empty(bars, OBSERVATION)
        self.load = bind_kernel(_load, self.clean, self.times, self.closes, self.ticks_moved, rows)
        self.factor, self.periods = scales = np.empty((2, bars))
        self.forecasts = forecasts = np.empty((len(pipeline.model_rows), bars))
        self.changes = np.empty((bars, 4))
        places = np.zeros(bars, PLACE)
        values, levels = np.empty((len(pipeline.specs), bars)), np.empty((3, bars))
        self.series = EstimateSeries(self.times, self.closes, values, levels)
        headline = forecasts[pipeline.model_rows[pipeline.headline]]
        self.keep_time = pipeline.clock.bind(self.times, rows, self.factor, self.periods, places)
        self.models = pipeline.ensemble.bind(rows, forecasts)
        self.score = pipeline.scorecard.bind(rows, forecasts[: pipeline.n_variance_models])
        self.weigh_risk = pipeline.risk.bind(rows, headline, places, self.ticks_moved)
        self.judge_alert = pipeline.alert.bind(
            rows, headline, places, self.ticks_moved, self.periods, levels
        )
        if pipeline.daily:
            self.days = np.zeros(bars + 1, TRADING_DAY)
            self.build_days = pipeline.daily.builder.bind(self.clean, places, headline, self.days)
        self.find_changes = pipeline.detector.bind(rows, self.changes)
        self.publish = pipeline.recent.bind(self.series, forecasts, scales)


@no_alloc_kernel
def _load(clean: Records, times: Times, closes: Floats, ticks_moved: Floats, rows: Rows) -> None:
    for t in range(len(clean)):
        times[t], closes[t], rows[t] = clean[t]["time"], clean[t]["close"], clean[t]["row"]
        ticks_moved[t] = clean[t]["ticks_moved"]
