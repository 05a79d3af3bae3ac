"""What a symbol shows between finished bars: its latest price, that price's move, and doubts."""

import math
from typing import Protocol

from msgspec import Struct

from streamer.core.clean.cleaner import Cleaner
from streamer.core.records import Records
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.timeunits import FOREVER, NEVER

_LONG_AGO = NEVER // 2


class Source(Protocol):
    """What builds a symbol's bars."""

    def forming_bar(self) -> Records | None: ...

    def doubts(self) -> list[str]: ...


class Present(Struct, gc=False):
    last_price: float
    forming_return_sigmas: float  # NaN when no bar is forming
    doubts: list[tuple[str, int]]  # each reason, and until when by the clock


def present_of(source: Source | None, cleaner: Cleaner, pipeline: Pipeline) -> Present:
    doubts = cleaner.doubts()
    for reason in source.doubts() if source else ():
        doubts[reason] = FOREVER
    price, sigmas = pipeline.last_close, math.nan
    if source and (bar := source.forming_bar()) is not None:
        ret, ticks_moved = cleaner.forming_return(bar)
        if math.isinf(ret):
            doubts["held_jump"] = FOREVER
        else:
            price = bar["close"].item()
            sigmas = pipeline.sigmas_of(ret, ticks_moved, bar["time"].item())
    return Present(price, sigmas, [each for each in doubts.items() if each[1] > _LONG_AGO])
