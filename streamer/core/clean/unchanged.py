"""Bars on which nothing happens: filled in by a vendor, or repeated by a frozen feed."""

import math
from typing import Any

from estimators.kernels.compile import no_alloc_kernel

# Longer runs can be found frozen, but are no longer taken back.
LONGEST_TAKEN_BACK = 512

_SHORTEST_FROZEN = 10
_LOG_ALL_BUT_IMPOSSIBLE = math.log(1e-12)
# Unchanged bars cluster, so a run must also dwarf those that the symbol has had.
_TIMES_THE_LONGEST = 3.0


@no_alloc_kernel
def is_flat_at(bar: Any, close: float) -> bool:
    return bool(bar["close"] == close and not (bar["high"] > close or bar["low"] < close))


@no_alloc_kernel
def is_unchanged(memory: Any, bar: Any) -> bool:
    """Flat at the last close, or the last bar all over again."""
    if bar["close"] != memory["close"]:
        return False
    same_range = bar["high"] == memory["high"] and bar["low"] == memory["low"]
    return bool(same_range and bar["open"] == memory["open"]) or is_flat_at(bar, memory["close"])


@no_alloc_kernel
def log_chance_of_another(before_run: Any, run: int) -> float:
    """Laplace's rule of succession, which allows for how little a short history says."""
    unchanged = before_run["unchanged"] + run + 1
    return math.log(unchanged / (unchanged + before_run["changed"] + 1))


@no_alloc_kernel
def is_frozen(before_run: Any, run: int, log_chance: float) -> bool:
    shortest = max(_SHORTEST_FROZEN, _TIMES_THE_LONGEST * before_run["longest_run"])
    return bool(run >= shortest and log_chance < _LOG_ALL_BUT_IMPOSSIBLE)
