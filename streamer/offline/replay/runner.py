"""Records from files through the core, and its estimates gathered into columns."""

import math
import time
from collections.abc import Iterable, Iterator

import numpy as np

from streamer.config.settings import Settings
from streamer.core.clean.interval import SPACINGS
from streamer.core.engine import Engine
from streamer.core.problems import Problem
from streamer.core.records import Chunk
from streamer.core.symbol.estimates import EstimateSeries
from streamer.core.symbol.tracker import Tracker
from streamer.errors import InputError
from streamer.offline.replay.blocks import LEVELS, EstimateBlock, joined
from streamer.offline.replay.columns import tail_columns
from streamer.offline.replay.findings import Findings
from streamer.offline.replay.revisable import RevisableBlocks
from streamer.runtime.problem_log import ProblemLog


class _Gathered:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self.interval_ns = 0
        self.bars = 0
        self.parts: list[EstimateSeries] = []
        self.details: list[dict[str, float]] = []

    def cut_after(self, time_ns: int) -> bool:
        """Return whether that left nothing, so that earlier blocks may hold such rows too."""
        while self.parts and self.parts[-1].times[-1] > time_ns:
            last = self.parts.pop()
            kept = int(last.times.searchsorted(time_ns, "right"))
            del self.details[len(self.details) - (len(last.times) - kept) :]
            self.bars -= len(last.times) - kept
            if kept:
                self.parts.append(last.copied(slice(kept)))
        return not self.parts

    def take(self) -> EstimateBlock:
        times, closes, values, levels = (
            np.concatenate(column, axis=-1) for column in zip(*self.parts, strict=True)
        )
        models = dict(zip(self.tracker.models, values, strict=True))
        details = {"close": closes} | dict(zip(LEVELS, levels, strict=True))
        for name in dict.fromkeys(name for row in self.details for name in row):
            details[name] = np.array([row.get(name, math.nan) for row in self.details])
        self.parts, self.details = [], []
        return EstimateBlock(self.tracker.symbol, self.interval_ns, times, models, details)


class Replay:
    """With ``details``, blocks also hold the horizons, risk and the models' workings."""

    def __init__(self, settings: Settings, details: bool = False) -> None:
        self.findings = Findings()
        self.engine = Engine(
            settings, on_estimates=self._gather, on_problem=self._report, stepwise=details
        )
        self.engine.callbacks.on_replaced, self.engine.callbacks.on_alert = (
            self._cut_after,
            self.findings.note_alert,
        )
        self._log = ProblemLog()
        self._symbols: dict[str, _Gathered] = {}
        self._unsent: dict[str, _Gathered] = {}
        self._blocks = RevisableBlocks()

    def run(self, chunks: Iterable[Chunk]) -> Iterator[EstimateBlock]:
        now_ns = time.time_ns()
        for chunk in chunks:
            self.engine.take(chunk, now_ns)
            # Early bars wait until the interval, which decides how times are written, is sure.
            self._make_blocks(after_bars=SPACINGS)
            yield from self._blocks.take_settled()
        self.engine.flush()
        self._make_blocks(after_bars=0)
        yield from self._blocks.take_all()
        if not self._symbols:
            rejected = self.engine.counters.rejected.items()
            causes = ", ".join(f"{count} {reason}" for reason, count in rejected)
            hint = "; for prices of zero or less, set price_shift" if "bad_price" in causes else ""
            raise InputError(f"no usable bars or ticks (rejected: {causes or 'none'}){hint}")

    def _make_blocks(self, after_bars: int) -> None:
        for symbol, gathered in list(self._unsent.items()):
            if gathered.bars > after_bars:
                self._blocks.add(self._unsent.pop(symbol).take())

    def _report(self, problem: Problem) -> None:
        self._log(problem)
        self.findings.note_problem(problem)

    def _cut_after(self, symbol: str, time_ns: int) -> None:
        if symbol in self._symbols and self._symbols[symbol].cut_after(time_ns):
            self._unsent.pop(symbol, None)
            self._blocks.cut_after(symbol, time_ns)

    def _gather(self, tracker: Tracker, series: EstimateSeries) -> None:
        gathered = self._symbols.get(tracker.symbol)
        if gathered is None:
            gathered = self._symbols[tracker.symbol] = _Gathered(tracker)
        restarted = gathered.interval_ns != tracker.interval_ns and (
            gathered.bars > SPACINGS or tracker.diagnostics().bars < gathered.bars
        )
        if restarted and gathered.parts:
            self._blocks.add(gathered.take())
        gathered.interval_ns = tracker.interval_ns
        gathered.bars += len(series.times)
        gathered.parts.append(series.copied())
        if self.engine.callbacks.stepwise:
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
        details |= zip(tail_columns(confidence), losses, strict=True)
    if daily := estimate.daily:
        details["daily_volatility"] = daily.volatility
        details |= {f"daily_forecast_{days}": value for days, value in daily.forecasts.items()}
        for confidence, tail in daily.tails.items():
            details[f"daily_{tail_columns(confidence)[0]}"] = tail.value_at_risk
    return details


def replay_by_symbol(
    chunks: Iterable[Chunk], settings: Settings, details: bool = False
) -> dict[str, EstimateBlock]:
    """Every estimate, in memory."""
    blocks: dict[str, list[EstimateBlock]] = {}
    for block in Replay(settings, details).run(chunks):
        blocks.setdefault(block.symbol, []).append(block)
    return {symbol: joined(parts) for symbol, parts in blocks.items()}
