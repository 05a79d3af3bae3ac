"""Bars to observations: repeats, bad prices, unit errors and splits are dealt with here."""

import math
from datetime import date
from typing import Any

import numpy as np

from estimators.base.observation import observe
from estimators.base.stateful import Snapshot, copied
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats, Rows, record_type
from streamer.core.clean import interval
from streamer.core.migrate import converted
from streamer.core.problems import (
    BAD_PRICE,
    BAD_RANGE,
    DUPLICATE,
    LIKELY_SPLIT,
    NEW_LEVEL,
    UNIT_ERROR,
    note,
)
from streamer.core.records import BAR, Records, Times
from streamer.core.timeunits import DAY, NEVER

# A factor of 3, less what the price may truly have moved meanwhile.
UNIT_JUMP = math.log(2.8)

_SPLIT_JUMPS = np.log(np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50]))
_SPLIT_TOLERANCE = 0.04
_FIRST_THURSDAY = 3  # the weekday of 1970-01-01

_SPLIT = np.dtype([("time", "i8"), ("ratio", "f8")])
_STATE = record_type(
    [
        ("last", BAR),  # the last accepted bar; its time is NEVER before the first
        ("held", BAR),  # a bar that may be a unit error; likewise
        ("interval", "i8"),
        ("spacings_seen", "i8"),
        ("spacings", "i8", (interval.SPACINGS,)),
    ]
)


class Cleaner:
    def __init__(self, splits: dict[date, float]) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["last"]["time"] = self._state["held"]["time"] = NEVER
        days = [((day - date(1970, 1, 1)).days * DAY, ratio) for day, ratio in splits.items()]
        self._splits = np.array(days, _SPLIT)

    def run(
        self,
        bars: Records,
        bar_interval_ns: int,
        times: Times,
        closes: Floats,
        rows: Rows,
        tally: Times,
    ) -> tuple[int, int, bool, int]:
        """Return the bars read, the rows written, whether they have returns, and their interval.

        The rows of one call share these last two, so it may stop early. ``bar_interval_ns`` is the
        interval of bars that the core built itself, else 0.
        """
        return _run(self._state, self._splits, bars, bar_interval_ns, times, closes, rows, tally)

    def drop_held(self, tally: Times) -> None:
        held = self._state["held"]
        if held["time"][0] != NEVER:
            note(tally, UNIT_ERROR, int(held["time"][0]))
            held["time"] = NEVER

    def snapshot(self) -> Snapshot:
        return {"state": copied(self._state)}

    def restore(self, snapshot: Snapshot) -> None:
        self._state = converted(snapshot["state"], _STATE)


@no_alloc_kernel
def _run(
    states: Records,
    splits: Records,
    bars: Records,
    bar_interval_ns: int,
    times: Times,
    closes: Floats,
    rows: Rows,
    tally: Times,
) -> tuple[int, int, bool, int]:
    state = states[0]
    last, held = state["last"], state["held"]
    written = 0
    for read in range(len(bars)):
        bar = bars[read]
        if not 0 < bar["close"] < np.inf:
            note(tally, BAD_PRICE, bar["time"])
            continue
        if bar["time"] <= last["time"]:
            note(tally, DUPLICATE, bar["time"])
            continue
        has_return, is_held = last["time"] != NEVER, False
        previous = _previous_close(last, bar, splits) if has_return else bar["close"]
        jump = abs(math.log(bar["close"] / previous))
        if held["time"] != NEVER:
            if jump < abs(math.log(bar["close"] / held["close"])):
                note(tally, UNIT_ERROR, held["time"])
                held["time"] = NEVER
            elif bar["time"] <= held["time"]:
                note(tally, DUPLICATE, bar["time"])
                continue
            else:
                bar, has_return, is_held = held, False, True
        if has_return and not jump < UNIT_JUMP:
            _copy(bar, held)
            continue

        interval_ns = bar_interval_ns
        if not bar_interval_ns and last["time"] != NEVER:
            spacing_ns = bar["time"] - last["time"]
            seen = state["spacings_seen"]
            interval_ns = interval.judge(state["spacings"], seen, state["interval"], spacing_ns)
        if written and (not has_return or interval_ns != state["interval"]):
            return read, written, True, state["interval"]
        state["interval"] = interval_ns
        state["spacings_seen"] += last["time"] != NEVER

        times[written], closes[written] = bar["time"], bar["close"]
        _fill(
            rows[written], last, bar, previous if has_return else bar["close"], interval_ns, tally
        )
        if not has_return:
            rows[written]["ret"] = np.nan
        written += 1
        if is_held:
            note(tally, NEW_LEVEL, bar["time"])
        if last["time"] != NEVER and _looks_like_split(previous, bar):
            note(tally, LIKELY_SPLIT, bar["time"])
        _copy(bar, last)
        if not has_return:
            held["time"] = NEVER
            return read + (not is_held), written, False, interval_ns
    return len(bars), written, True, state["interval"]


@no_alloc_kernel
def _previous_close(last: Any, bar: Any, splits: Records) -> float:
    """The last close in the units of ``bar``."""
    factor = (last["adj_close"] / last["close"]) / (bar["adj_close"] / bar["close"])
    if 0 < factor < np.inf:
        return float(last["close"] * factor)
    previous: float = last["close"]
    for split in splits:
        if last["time"] < split["time"] <= bar["time"]:
            previous /= split["ratio"]
    return previous


@no_alloc_kernel
def _fill(row: Any, last: Any, bar: Any, previous: float, interval_ns: int, tally: Times) -> None:
    if not observe(row, previous, bar["open"], bar["high"], bar["low"], bar["close"]):
        note(tally, BAD_RANGE, bar["time"])
    row["ticks"], row["realised"] = bar["ticks"], bar["realised"] + row["open"] ** 2
    row["weekday"] = row["days"] = np.nan
    if interval_ns == DAY and last["time"] != NEVER:
        row["weekday"] = (bar["time"] // DAY + _FIRST_THURSDAY) % 7
        row["days"] = (bar["time"] - last["time"] + DAY // 2) // DAY


@no_alloc_kernel
def _looks_like_split(previous: float, bar: Any) -> bool:
    """A split is there from the open and has a round ratio; a crash seldom is and has."""
    jump = abs(math.log((bar["open"] if bar["open"] > 0 else bar["close"]) / previous))
    if abs(math.log(bar["close"] / previous)) < _SPLIT_JUMPS[0] / 2:
        return False
    nearest = np.inf
    for usual in _SPLIT_JUMPS:
        nearest = min(nearest, abs(jump - usual))
    return nearest < _SPLIT_TOLERANCE


@no_alloc_kernel
def _copy(source: Any, target: Any) -> None:
    target["time"], target["open"], target["high"] = source["time"], source["open"], source["high"]
    target["low"], target["close"] = source["low"], source["close"]
    target["adj_close"], target["ticks"] = source["adj_close"], source["ticks"]
    target["realised"] = source["realised"]
