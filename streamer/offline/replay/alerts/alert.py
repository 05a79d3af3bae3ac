"""One thing that a person would have been told."""

import math
from dataclasses import dataclass, field

from streamer.core.estimates import Shock
from streamer.core.timeunits import format_time, is_daily

NEXT_DAYS = 5


@dataclass(slots=True, eq=False)
class Alert:
    """A shock day or an alert episode. What is not known is NaN or None."""

    symbol: str
    interval_ns: int
    time_ns: int  # the bar on which it was first announced
    day_ns: int | None = None  # that bar's trading day
    end_ns: int | None = None  # the bar that cleared an episode, or that of a shock's furthest move
    multiple: float = math.nan  # of normal: an episode's peak level, or that move
    alert_level: int = 0  # an episode's highest
    shocks: list[Shock] = field(default_factory=list)  # the day's announcements
    rest_of_day_return: float = math.nan
    next_days_return: float = math.nan
    next_days_multiple: float = math.nan  # their realised volatility over the normal level before

    @property
    def furthest(self) -> Shock | None:
        """None for an episode."""
        return max(self.shocks, key=lambda shock: abs(shock.move), default=None)

    def written(self, time_ns: int) -> str:
        return format_time(time_ns, is_daily(time_ns, self.interval_ns))
