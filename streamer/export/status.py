"""What changes about a symbol with the wall clock, even when no bar arrives."""

from msgspec import Struct

from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import DAY


class Status(Struct, frozen=True, gc=False):
    stale: bool
    market_open: bool


def status_of(tracker: Tracker, now_ns: int) -> Status:
    stale, market_open = tracker.is_stale(now_ns), tracker.market_open(now_ns)
    if stale and market_open and tracker.interval_ns < DAY:
        # After a night, nothing is overdue until the session's first bar has had time to end.
        market_open = tracker.market_open(now_ns - tracker.interval_ns)
    return Status(stale, market_open)
