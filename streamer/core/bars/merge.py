"""A bar extended by a later part of its period."""

import math
from typing import Any

from estimators.kernels.compile import no_alloc_kernel
from streamer.core.clean.splits import adjustment


@no_alloc_kernel
def extend(bar: Any, part: Any, declared_ratio: float) -> None:
    """Across a split, the earlier prices are brought to the new level."""
    factor = adjustment(bar, part)
    if math.isnan(factor) or abs(math.log(factor * declared_ratio)) > abs(math.log(factor)):
        factor = (1.0 if math.isnan(factor) else factor) / declared_ratio
    bar["open"] *= factor
    bar["high"] *= factor
    bar["low"] *= factor
    if part["high"] > bar["high"] or math.isnan(bar["high"]):
        bar["high"] = part["high"]
    if part["low"] < bar["low"] or math.isnan(bar["low"]):
        bar["low"] = part["low"]
    bar["close"], bar["adj_close"] = part["close"], part["adj_close"]
    bar["ticks"] += part["ticks"]
    bar["realised"] += part["realised"]
    bar["volume"] += part["volume"]
