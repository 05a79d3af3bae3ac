"""Splits, rolls and dividends: the changes of a price's units that are no moves."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import record_type
from streamer.core.records import Records
from streamer.core.timeunits import FOREVER, parse_time

_SPLIT = record_type([("time", "i8"), ("ratio", "f8")])
# Some vendors subtract dividends, which leaves ratios of adj_close meaningless. This many bars in
# a row on which it moves by the same amount as the close give them away.
SUBTRACTED = 3
_PLAIN_MOVE = 1e-3
# A declaration that would make a jump this much larger is already in the prices.
_CONTRADICTION = 0.2
_NO_SPLITS: Records = np.empty(0, _SPLIT)


def declared_splits(splits: Mapping[date, float]) -> Records:
    if not splits:
        return _NO_SPLITS
    return np.array([(parse_time(at.isoformat()), ratio) for at, ratio in splits.items()], _SPLIT)


@no_alloc_kernel
def declared_ratio(splits: Records, after_ns: int, until_ns: int) -> float:
    ratio = 1.0
    for split in splits:
        if after_ns < split["time"] <= until_ns:
            ratio *= split["ratio"]
    return ratio


@no_alloc_kernel
def next_split(splits: Records, after_ns: int) -> int:
    soonest = FOREVER
    for split in splits:
        if after_ns < split["time"] < soonest:
            soonest = split["time"]
    return soonest


@no_alloc_kernel
def adjustment(earlier: Any, later: Any) -> float:
    """What takes an earlier close to a later one's units, by adj_close. NaN if that is unusable."""
    if not min(earlier["adj_close"], earlier["close"], later["close"]) > 0:
        return np.nan
    factor = (earlier["adj_close"] / earlier["close"]) / (later["adj_close"] / later["close"])
    return float(factor) if 0 < factor < np.inf else np.nan


@no_alloc_kernel
def count_subtracted(last: Any, bar: Any) -> int:
    """``last["subtracted"]`` with this bar's evidence added."""
    if last["subtracted"] >= SUBTRACTED or bar["adj_close"] < 0:
        return SUBTRACTED
    move = bar["close"] - last["close"]
    if not abs(move) > 2 * _PLAIN_MOVE * bar["close"]:
        return int(last["subtracted"])
    same_amount = abs(bar["adj_close"] - last["adj_close"] - move) < 1e-3 * abs(move)
    if same_amount and abs(adjustment(last, bar) - 1) > _PLAIN_MOVE:
        return int(last["subtracted"] + 1)
    return 0


@no_alloc_kernel
def restated_close(last: Any, bar: Any, ratio: float) -> float:
    """The last close in the units of ``bar``. ``ratio`` is what was declared between the two."""
    factor = adjustment(last, bar)
    if math.isnan(factor) or count_subtracted(last, bar):
        return float(last["close"] / ratio)
    restated = float(last["close"] * factor)
    if ratio == 1 or abs(math.log(factor * ratio)) < abs(math.log(factor)):
        return restated
    jump = math.log(bar["close"] / restated)
    contradicted = abs(jump + math.log(ratio)) > abs(jump) + _CONTRADICTION
    return restated if contradicted else restated / ratio
