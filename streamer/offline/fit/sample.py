"""A file as one sample to fit: cleaned as the monitor cleans it, but not seasonally adjusted."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimators.base.observation import OBSERVATION, from_returns
from estimators.kernels.types import Rows
from streamer.config.section import nanoseconds
from streamer.config.settings import Settings
from streamer.config.symbols import SymbolSettings
from streamer.core.bars.from_ticks import TickBars
from streamer.core.bars.resample import Resampler
from streamer.core.clean.cleaner import Cleaner
from streamer.core.market_clock import MarketClock
from streamer.core.problems import Problem, Reporter
from streamer.core.records import TICK, Records, Times, blank_bars
from streamer.core.timeunits import FOREVER, MINUTE, NEVER
from streamer.errors import InputError
from streamer.files import Selection, read_values
from streamer.runtime.problem_log import ProblemLog

_LONGEST_HORIZON = 1_000_000


class FitSample(NamedTuple):
    symbol: str
    kind: str  # of its returns, in words
    rows: Rows  # a row without a return has NaN there
    times: Times | None
    interval_ns: int = 0
    periods_per_year: float = math.nan
    in_ratios: bool = True  # False where the file's own units are unknown


def read_sample(
    path: Path, settings: Settings, selection: Selection, returns: bool, simple: bool
) -> FitSample:
    symbol, records = read_values(path, settings.files, selection, returns)
    own = settings.for_symbol(symbol)
    dated = bool(records["time"][0] != NEVER)
    periods = own.periods_per_year or math.nan
    if returns:
        rows, times = from_returns(records["close"]), records["time"] if dated else None
        return FitSample(symbol, "returns", rows, times, periods_per_year=periods, in_ratios=False)
    if dated:
        reporter = Reporter(ProblemLog())
        bars, bar_interval_ns = _bars(records, own, settings.limits.tick_ids, reporter)
    elif own.interval:
        raise InputError(f"{path} has no dates, so --interval cannot apply")
    else:
        reporter, bars, bar_interval_ns = Reporter(_undated(ProblemLog())), records, 0
        if records.dtype == TICK:
            bars = blank_bars(len(records))
            bars["close"] = records["price"]
        bars["time"] = np.arange(len(bars))
    if np.count_nonzero(bars["close"] <= 0) > len(bars) / 4:
        raise InputError(f"many values of {path} are not positive; for returns, add --returns")
    times, rows, interval_ns = _cleaned(bars, bar_interval_ns, own, reporter)
    reporter.drain(symbol)
    if len(rows) < 2:
        raise InputError(f"the sample is too short: {path} gives {len(rows)} usable bars")
    if dated:
        periods = own.periods_per_year or _bars_a_year(own, interval_ns, times, rows)
    if simple:
        rows = from_returns(np.expm1(rows["ret"]))
    kind = "simple returns" if simple else "log returns"
    return FitSample(symbol, kind, rows, times if dated else None, interval_ns * dated, periods)


def _bars(
    records: Records, settings: SymbolSettings, id_limit: int, reporter: Reporter
) -> tuple[Records, int]:
    """Bars of the wanted length, and that length if they were built here."""
    interval_ns = nanoseconds(settings.interval or 0)
    builder: TickBars | Resampler
    if records.dtype == TICK:
        builder = TickBars(interval_ns or MINUTE, settings, id_limit)
    elif interval_ns:
        builder = Resampler(interval_ns, settings)
    else:
        return records, 0
    parts = [builder.push(records, reporter.tally), builder.close_until(FOREVER, reporter.tally)]
    return np.concatenate(parts), builder.bar_interval_ns


def _cleaned(
    bars: Records, bar_interval_ns: int, settings: SymbolSettings, reporter: Reporter
) -> tuple[Times, Rows, int]:
    cleaner, room = Cleaner(settings.splits), len(bars) + 1
    times, closes, rows = np.empty(room, np.int64), np.empty(room), np.empty(room, OBSERVATION)
    done = kept = interval_ns = 0
    while done < len(bars):
        read, written, _, interval_ns = cleaner.run(
            bars[done:], bar_interval_ns, times[kept:], closes[kept:], rows[kept:], reporter.tally
        )
        done, kept = done + read, kept + written
    cleaner.drop_held(reporter.tally)
    return times[:kept], rows[:kept], interval_ns


def _bars_a_year(settings: SymbolSettings, interval_ns: int, times: Times, rows: Rows) -> float:
    """The clock's year also counts the nights, which are already in these returns."""
    clock, (factors, periods) = MarketClock(settings), np.empty((2, len(rows)))
    clock.run(interval_ns, times, rows.copy(), factors, periods)
    return float(periods[-1]) / clock.mean_factor(math.ceil(min(periods[-1], _LONGEST_HORIZON)))


def _undated(log: ProblemLog) -> Callable[[Problem], None]:
    """Leaves out the made-up time of an undated row."""
    return lambda problem: log(problem._replace(detail=problem.detail.rpartition(" (")[0]))
