"""What a symbol shows between finished bars: its latest price, that price's move, and doubts."""

import math
from typing import NamedTuple, Protocol

from streamer.core.clean.cleaner import Cleaner
from streamer.core.records import Records
from streamer.core.symbol.pipeline import Pipeline
from streamer.core.timeunits import FOREVER, NEVER


class Source(Protocol):
    """What builds a symbol's bars."""

    def forming_bar(self) -> Records | None: ...

    def doubts(self) -> list[str]: ...


class Present(NamedTuple):
    last_price: float
    forming_return_sigmas: float  # NaN when no bar is forming
    doubts: list[tuple[str, int]]  # each reason, and until when by the clock


def present_of(source: Source | None, cleaner: Cleaner, pipeline: Pipeline) -> Present:
    doubts = cleaner.doubts() | dict.fromkeys(source.doubts() if source else (), FOREVER)
    price, sigmas = pipeline.last_close, math.nan
    if source and (bar := source.forming_bar()) is not None:
        ret, ticks_moved = cleaner.forming_return(bar)
        if math.isinf(ret):
            doubts["held_jump"] = FOREVER
        else:
            price = bar["close"].item()
            sigmas = pipeline.sigmas_of(ret, ticks_moved, bar["time"].item())
    lasting = [(reason, until_ns) for reason, until_ns in doubts.items() if until_ns > NEVER // 2]
    return Present(price, sigmas, lasting)
