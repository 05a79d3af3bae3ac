"""The latest versions of bars, so that a redelivery is told from a correction."""

import math
from typing import Any

import numpy as np

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import record_type
from streamer.core.records import FORMING, Records
from streamer.core.timeunits import NEVER

_REMEMBERED = 200
_VERSION = record_type([("key", "i8"), ("digest", "f8"), ("close", "f4"), ("reported", "i4")])
NO_VERSIONS = np.zeros(_REMEMBERED, _VERSION)
NO_VERSIONS["key"] = NEVER


@no_alloc_kernel
def _known(price: float) -> float:
    return price if abs(price) < np.inf else 0.0


@no_alloc_kernel
def _digest(bar: Any) -> float:
    """Irrational weights, so that no two versions on a grid of prices have the same sum."""
    total = bar["close"] + math.sqrt(2) * _known(bar["open"]) + math.sqrt(3) * _known(bar["high"])
    total += math.sqrt(5) * _known(bar["low"]) + math.sqrt(7) * _known(bar["adj_close"])
    return float(total * (1 + math.pi * (bar["flags"] & FORMING) + math.e * (bar["volume"] == 0)))


@no_alloc_kernel
def add(seen: Records, count: int, key: int, bar: Any) -> None:
    version = seen[count % len(seen)]
    version["key"], version["digest"] = key, _digest(bar)
    version["close"], version["reported"] = bar["close"], 0


@no_alloc_kernel
def has(seen: Records, key: int, bar: Any) -> bool:
    digest, found = _digest(bar), False
    for version in seen:
        found |= version["key"] == key and version["digest"] == digest
    return found


@no_alloc_kernel
def oldest_key(seen: Records, count: int) -> int:
    """The bar of which some versions may have been forgotten; NEVER if none has been."""
    return int(seen[count % len(seen)]["key"])


@no_alloc_kernel
def is_new_close(seen: Records, count: int, key: int, other_key: int, close: float) -> bool:
    """Whether a remembered bar gets a close that it never had. It is true once for each bar."""
    if key <= oldest_key(seen, count):
        return False
    found = -1
    for index in range(len(seen)):
        version = seen[index]
        if (version["key"] == key or version["key"] == other_key) and (
            version["close"] == np.float32(close)
        ):
            return False
        if version["key"] == key:
            if version["reported"]:
                return False
            found = index
    if found >= 0:
        seen[found]["reported"] = 1
    return found >= 0
