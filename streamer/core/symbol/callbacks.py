"""Where trackers send their work and their results."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from streamer.core.problems import Reporter
from streamer.core.scratch import Scratch
from streamer.core.symbol.estimates import AlertChange, EstimateSeries, RegimeChange
from streamer.core.symbol.refits import Submit


@dataclass(slots=True)
class Callbacks:
    reporter: Reporter = field(default_factory=Reporter)
    scratch: Scratch = field(default_factory=Scratch)
    # It gets the tracker, and a series that is overwritten after the call.
    on_estimates: Callable[[Any, EstimateSeries], None] | None = None
    # The symbol's estimates after this time were of a version of a bar that has been replaced.
    on_replaced: Callable[[str, int], None] | None = None
    on_regime: Callable[[str, RegimeChange], None] | None = None
    on_alert: Callable[[str, AlertChange], None] | None = None
    # It gets the symbol, how many CLEAN_BAR records were taken back, and those that follow.
    on_observations: Callable[[str, int, Any], None] | None = None
    submit: Submit | None = None  # without it, refits run at once
    stepwise: bool = False  # whether every bar is announced by itself
