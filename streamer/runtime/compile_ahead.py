"""Compiling the kernels ahead, so that no live bar waits for the compiler."""

from collections.abc import Sequence

import numpy as np

from estimators.base.observation import from_returns
from estimators.streaming.ensemble import Ensemble, Schedule
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.market_clock import trading_days
from streamer.core.records import TICK, Chunk, blank_bars
from streamer.core.timeunits import DAY, MINUTE

_BARS = 400


def compile_kernels(settings: Settings | None = None) -> None:
    """Run a short made-up series through every configured model, and load the calendars."""
    settings = settings or Settings()
    for table in settings.tables_with("calendar"):
        trading_days(table)
    plain = Settings(models=settings.across_symbols("models"), refit_every=100)

    ticks = np.zeros(10 * _BARS, TICK)
    ticks["id"] = np.arange(len(ticks))
    ticks["time"] = ticks["id"] * MINUTE // 10
    ticks["price"] = np.exp(np.random.default_rng(0).normal(0, 1e-3, len(ticks)).cumsum())
    closes = blank_bars(_BARS)
    closes["time"], closes["close"] = np.arange(_BARS) * DAY, ticks["price"][::10]
    _run(plain, Chunk("ticks", ticks))
    resamples = any(table.interval for table in settings.tables_with("interval"))
    _run(
        plain.model_copy(update={"interval": 86400}) if resamples else plain, Chunk("bars", closes)
    )


def compile_fits(specs: Sequence[str]) -> None:
    rows = from_returns(np.random.default_rng(0).normal(0, 1e-3, _BARS))
    for model in Ensemble(specs, Schedule()).fitted.values():
        model.fit(rows)


def _run(settings: Settings, chunk: Chunk) -> None:
    engine = Engine(settings)
    engine.take(chunk)
    engine.flush()
    tracker = engine.trackers[chunk.symbol]
    tracker.estimate()
    tracker.diagnostics()
    tracker.market_open(0)
