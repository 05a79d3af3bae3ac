"""Records from files through the core, and its estimates gathered into columns."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from estimators.kernels.types import Floats
from streamer.config.settings import Settings
from streamer.core.clean.interval import SPACINGS
from streamer.core.daily import DAILY_HORIZONS
from streamer.core.engine import Engine
from streamer.core.records import Chunk, Times
from streamer.core.symbol.estimates import EstimateSeries
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import is_daily
from streamer.errors import InputError
from streamer.runtime.problem_log import ProblemLog

_LEVELS = ("level", "normal_level", "alert_level")


class EstimateBlock(NamedTuple):
    """Consecutive bars of one symbol. ``columns`` has the close, models, levels and details."""

    symbol: str
    interval_ns: int
    times: Times
    columns: dict[str, Floats]

    @property
    def daily(self) -> bool:
        return is_daily(int(self.times[0]), self.interval_ns)

    def column(self, name: str) -> Floats:
        return self.columns.get(name, np.full(len(self.times), np.nan))

    def series(self, models: Iterable[str]) -> EstimateSeries:
        values, levels = (np.array([*map(self.column, names)]) for names in (models, _LEVELS))
        return EstimateSeries(self.times, self.columns["close"], values, levels)


def joined(blocks: list[EstimateBlock]) -> EstimateBlock:
    """One symbol's blocks as one."""
    names = dict.fromkeys(name for block in blocks for name in block.columns)
    columns = {name: np.concatenate([block.column(name) for block in blocks]) for name in names}
    times = np.concatenate([block.times for block in blocks])
    return EstimateBlock(blocks[-1].symbol, blocks[-1].interval_ns, times, columns)


def output_columns(settings: Settings, details: bool) -> list[str]:
    """The columns after time and symbol."""
    columns = ["close", *settings.across_symbols("models")]
    if details:
        columns += ["level", "return_sigmas", "regime_change"]
        columns += ["seasonal_factor", "periods_per_year"]
        columns += [f"forecast_{bars}" for bars in settings.across_symbols("horizons")]
        for confidence in settings.across_symbols("confidence"):
            columns += _tail_columns(confidence)
        columns += ["normal_level", "alert_level", "daily_volatility"]
        columns += [f"daily_forecast_{days}" for days in DAILY_HORIZONS]
        columns += [
            f"daily_{_tail_columns(each)[0]}" for each in settings.across_symbols("confidence")
        ]
    return columns


def _tail_columns(confidence: float) -> list[str]:
    return [f"value_at_risk_{100 * confidence:g}", f"expected_shortfall_{100 * confidence:g}"]


class _Gathered:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self.interval_ns = 0
        self.bars = 0
        self.parts: list[EstimateSeries] = []
        self.details: list[dict[str, float]] = []

    def take(self) -> EstimateBlock:
        times, closes, values, levels = (
            np.concatenate(column, axis=-1) for column in zip(*self.parts, strict=True)
        )
        columns = {"close": closes} | dict(zip(self.tracker.models, values, strict=True))
        columns |= zip(_LEVELS, levels, strict=True)
        for name in dict.fromkeys(name for row in self.details for name in row):
            columns[name] = np.array([row.get(name, math.nan) for row in self.details])
        self.parts, self.details = [], []
        return EstimateBlock(self.tracker.symbol, self.interval_ns, times, columns)


class Replay:
    """With ``details``, blocks also hold the horizons, risk and the models' workings."""

    def __init__(self, settings: Settings, details: bool = False) -> None:
        self.engine = Engine(
            settings, on_estimates=self._gather, on_problem=ProblemLog(), stepwise=details
        )
        self._symbols: dict[str, _Gathered] = {}
        self._unsent: dict[str, _Gathered] = {}
        self._ready: list[EstimateBlock] = []

    def run(self, chunks: Iterable[Chunk]) -> Iterator[EstimateBlock]:
        now_ns = time.time_ns()
        for chunk in chunks:
            self.engine.take(chunk, now_ns)
            # Early bars wait until the interval, which decides how times are written, is sure.
            yield from self._take_blocks(after_bars=SPACINGS)
        self.engine.flush()
        yield from self._take_blocks(after_bars=0)
        if not self._symbols:
            rejected = self.engine.counters.rejected.items()
            causes = ", ".join(f"{count} {reason}" for reason, count in rejected)
            raise InputError(f"no usable bars or ticks (rejected: {causes or 'none'})")

    def _take_blocks(self, after_bars: int) -> list[EstimateBlock]:
        blocks, self._ready = self._ready, []
        for symbol, gathered in list(self._unsent.items()):
            if gathered.bars > after_bars:
                blocks.append(self._unsent.pop(symbol).take())
        return blocks

    def _gather(self, tracker: Tracker, series: EstimateSeries) -> None:
        gathered = self._symbols.get(tracker.symbol)
        if gathered is None:
            gathered = self._symbols[tracker.symbol] = _Gathered(tracker)
        restarted = gathered.interval_ns != tracker.interval_ns and gathered.bars > SPACINGS
        if restarted and gathered.parts:
            self._ready.append(gathered.take())
        gathered.interval_ns = tracker.interval_ns
        gathered.bars += len(series.times)
        gathered.parts.append(series.copied())
        if self.engine.stepwise:
            gathered.details.append(_details(tracker))
        self._unsent[tracker.symbol] = gathered


def _details(tracker: Tracker) -> dict[str, float]:
    estimate = tracker.estimate()
    assert estimate is not None
    change = tracker.regimes[-1] if tracker.regimes else None
    changed = change is not None and change.time_ns == estimate.time_ns
    details = tracker.details() | {
        "return_sigmas": estimate.return_sigmas,
        "regime_change": change.after / change.before if change and changed else math.nan,
    }
    details |= {f"forecast_{bars}": value for bars, value in estimate.forecasts.items()}
    for confidence, tail in estimate.tails.items():
        losses = tail.value_at_risk, tail.expected_shortfall
        details |= zip(_tail_columns(confidence), losses, strict=True)
    if daily := estimate.daily:
        details["daily_volatility"] = daily.volatility
        details |= {f"daily_forecast_{days}": value for days, value in daily.forecasts.items()}
        for confidence, tail in daily.tails.items():
            details[f"daily_{_tail_columns(confidence)[0]}"] = tail.value_at_risk
    return details


def replay_by_symbol(
    chunks: Iterable[Chunk], settings: Settings, details: bool = False
) -> dict[str, EstimateBlock]:
    """Every estimate, in memory."""
    blocks: dict[str, list[EstimateBlock]] = {}
    for block in Replay(settings, details).run(chunks):
        blocks.setdefault(block.symbol, []).append(block)
    return {symbol: joined(parts) for symbol, parts in blocks.items()}
