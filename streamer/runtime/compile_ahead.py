"""Compiling the kernels ahead, so that no live bar waits for the compiler."""

from collections.abc import Sequence

import numpy as np

from estimators.base.model import Model
from estimators.base.observation import from_returns
from estimators.streaming.ensemble import Ensemble, Schedule
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.market_clock import MarketClock, trading_days
from streamer.core.records import TICK, Chunk, blank_bars
from streamer.core.timeunits import DAY, MINUTE

_BARS = 400
_BARS_BEFORE_A_FIT = 100


def compile_kernels(settings: Settings | None = None) -> None:
    """Run a short made-up series through every configured model, and load the calendars."""
    settings = settings or Settings()
    _run_series(settings, settings.across_symbols("models"), _BARS)


def compile_all_but_fits(settings: Settings) -> None:
    """It takes the models last and in reverse, to meet a helper that is working forwards."""
    specs = settings.across_symbols("models")
    _run_series(settings, ["ewma"], _BARS_BEFORE_A_FIT)
    compile_models(specs, backwards=True)
    _run_series(settings, specs, _BARS_BEFORE_A_FIT)


def compile_clock() -> None:
    clock, times = MarketClock(Settings()), np.arange(2) * MINUTE
    clock.run(MINUTE, times, from_returns([0.0, 0.0]), np.empty(2), np.empty(2))


def compile_models(specs: Sequence[str], backwards: bool = False) -> None:
    """One by one, and a combination's members in its place."""
    models = Ensemble(specs, Schedule()).models
    for spec in reversed(models) if backwards else models:
        if isinstance(model := models[spec], Model):
            model.bind(from_returns([0.0]), np.empty(1))()
            model.bind_path(np.empty(1))


def compile_fits(specs: Sequence[str]) -> None:
    rows = from_returns(np.random.default_rng(0).normal(0, 1e-3, _BARS))
    for model in Ensemble(specs, Schedule()).fitted.values():
        model.fit(rows)


def _run_series(settings: Settings, specs: Sequence[str], bars: int) -> None:
    for table in settings.tables_with("calendar"):
        trading_days(table)
    plain = Settings(models=tuple(specs), refit_every=100)

    ticks = np.zeros(10 * bars, TICK)
    ticks["id"] = np.arange(len(ticks))
    ticks["time"] = ticks["id"] * MINUTE // 10
    ticks["price"] = np.exp(np.random.default_rng(0).normal(0, 1e-3, len(ticks)).cumsum())
    closes = blank_bars(bars)
    closes["time"], closes["close"] = np.arange(bars) * DAY, ticks["price"][::10]
    _run(plain, Chunk("ticks", ticks))
    resamples = any(table.interval for table in settings.tables_with("interval"))
    _run(
        plain.model_copy(update={"interval": 86400}) if resamples else plain, Chunk("bars", closes)
    )


def _run(settings: Settings, chunk: Chunk) -> None:
    engine = Engine(settings)
    engine.take(chunk)
    engine.flush()
    tracker = engine.trackers[chunk.symbol]
    tracker.estimate()
    tracker.diagnostics()
    tracker.market_open(0)
