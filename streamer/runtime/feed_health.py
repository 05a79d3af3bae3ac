"""How a feed is doing, as the exporters see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from streamer.core.timeunits import SECOND

_RECONNECT_NS = 30 * SECOND  # a shorter break is routine


@dataclass
class FeedHealth:
    """Written by its feed, on the event loop."""

    venue: str
    symbols: int = 0  # still subscribed
    up: bool = False  # connected and subscribed
    down_since_ns: int | None = None  # None if it is up, or never was
    problem: str | None = None  # why it is down: one line, with keys masked
    last_trade_ns: int | None = None  # our clock when the last live trade came
    reconnects: int = 0
    missed_trades: int = 0  # skipped ids that the venue could not supply
    dropped_trades: int = 0  # received, then lost to a full buffer
    unfilled_gaps: int = 0  # also on venues whose ids do not tell how many trades a gap held
    warming_symbols: int = 0  # still waiting for their candles
    refused_symbols: list[str] = field(default_factory=list)  # dropped, as the venue refused them


def feed_outage(feeds: Sequence[FeedHealth], now_ns: int) -> str | None:
    """Why no feed works, if there are feeds and none does."""
    if not feeds or any(
        feed.up or (feed.down_since_ns and now_ns - feed.down_since_ns <= _RECONNECT_NS)
        for feed in feeds
    ):
        return None
    problems = (f"{feed.venue}: {feed.problem or 'connecting'}" for feed in feeds)
    return f"no feed is connected ({'; '.join(problems)})"
