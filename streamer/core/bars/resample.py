"""Short bars to longer ones. Bars that are long enough already pass through untouched."""

import math
from typing import Any

import numpy as np

from estimators.base.stateful import Snapshot, Stateful
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import record_type
from streamer.config.symbols import SymbolSettings
from streamer.core.bars.grid import Grid, locate
from streamer.core.clean.interval import usual_interval
from streamer.core.migrate import converted
from streamer.core.problems import BAD_PRICE, DUPLICATE, LATE, note
from streamer.core.records import BAR, Records, Times
from streamer.core.timeunits import FOREVER, NEVER

_STATE = record_type(
    [
        ("newest", "i8"),  # the last short bar's time
        ("shortest", "i8"),  # the shortest spacing seen
        ("bar_time", "i8"),  # of the long bar being built
        ("bar_end", "i8"),  # FOREVER when there is none
        ("closed_until", "i8"),
    ]
)


class Resampler(Stateful):
    STATE = ("state", "bar")

    def __init__(self, interval_ns: int, settings: SymbolSettings) -> None:
        self.interval_ns = interval_ns
        self._grid = Grid(interval_ns, settings)
        self.state = np.array([(NEVER, FOREVER, NEVER, FOREVER, NEVER)], _STATE)
        self.bar = np.zeros(1, BAR)
        self.used = 0

    @property
    def newest_ns(self) -> int:
        return int(self.state.item(0)[0])

    @property
    def due_ns(self) -> int:
        return int(self.state.item(0)[3])

    @property
    def bar_interval_ns(self) -> int:
        """The interval of the bars that come out; 0 while they merely pass through."""
        return self.interval_ns if self.state.item(0)[1] < self.interval_ns else 0

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot | {"bar": converted(snapshot["bar"], BAR)})

    def push(self, bars: Records, tally: Times) -> Records:
        out = np.empty(len(bars) + 1, BAR)
        bounds = self._grid.bounds(bars)
        count, self.used = _push(self.state, self.bar, self.interval_ns, bars, bounds, out, tally)
        return out[:count]

    def close_until(self, event_ns: int, tally: Times) -> Records:
        out = np.empty(1, BAR)
        if self.due_ns == FOREVER or self.due_ns > event_ns:
            return out[:0]
        _close(self.state[0], self.bar, self.bar_interval_ns > 0, out, 0)
        return out


@no_alloc_kernel
def _push(
    states: Records,
    merged: Records,
    interval_ns: int,
    bars: Records,
    bounds: Times,
    out: Records,
    tally: Times,
) -> tuple[int, int]:
    state = states[0]
    count = used = int(np.int64(0))  # a plain 0 would compile _close twice
    for index in range(len(bars)):
        bar = bars[index]
        bar_time, bar_end = locate(bounds, index, bar["time"], interval_ns)
        if not 0 < bar["close"] < np.inf:
            note(tally, BAD_PRICE, bar["time"])
            continue
        if bar["time"] <= state["newest"]:
            note(tally, DUPLICATE, bar["time"])
            continue
        if state["newest"] != NEVER:
            spacing = usual_interval(bar["time"] - state["newest"])
            state["shortest"] = min(state["shortest"], spacing)
        state["newest"] = bar["time"]
        merging = state["shortest"] < interval_ns
        if merging and bar_end <= state["closed_until"]:
            note(tally, LATE, bar["time"])
            continue
        used += 1
        if state["bar_end"] != FOREVER and not (merging and bar_time == state["bar_time"]):
            count = _close(state, merged, merging, out, count)
        if state["bar_end"] == FOREVER:
            merged[0] = bar
            state["bar_time"], state["bar_end"] = bar_time, bar_end
        else:
            _extend(merged[0], bar)
        # The very first bar waits: only the second tells how long they are.
        complete = not merging or bar["time"] + state["shortest"] >= bar_end
        if state["shortest"] != FOREVER and complete:
            count = _close(state, merged, merging, out, count)
    return count, used


@no_alloc_kernel
def _extend(merged: Any, bar: Any) -> None:
    # A split inside the long bar: bring its earlier prices to the new level.
    factor = merged["adj_close"] / merged["close"] / (bar["adj_close"] / bar["close"])
    if 0 < factor < np.inf:
        merged["open"] *= factor
        merged["high"] *= factor
        merged["low"] *= factor
    if bar["high"] > merged["high"] or math.isnan(merged["high"]):
        merged["high"] = bar["high"]
    if bar["low"] < merged["low"] or math.isnan(merged["low"]):
        merged["low"] = bar["low"]
    merged["close"], merged["adj_close"] = bar["close"], bar["adj_close"]


@no_alloc_kernel
def _close(state: Any, merged: Records, merging: bool, out: Records, count: int) -> int:
    out[count] = merged[0]
    if merging:
        out[count]["time"], state["closed_until"] = state["bar_time"], state["bar_end"]
    state["bar_end"] = FOREVER
    return count + 1
