"""The metrics of the exchange feeds, by venue."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer.core.timeunits import SECOND
from streamer.runtime.feed_health import FeedHealth


class _Family(NamedTuple):
    name: str
    help: str
    read: Callable[[FeedHealth], float | None]
    combine: Callable[[list[float]], float] = sum  # over feeds of the same venue


_FAMILIES = (
    _Family("up", "1 while connected and subscribed.", lambda feed: feed.up, min),
    _Family(
        "last_trade_timestamp_seconds",
        "When the last live trade arrived.",
        lambda feed: feed.last_trade_ns and feed.last_trade_ns / SECOND,
        max,
    ),
    _Family("reconnects_total", "Connections made again.", lambda feed: feed.reconnects),
    _Family(
        "missed_trades_total",
        "Trades that the venue skipped and could not supply.",
        lambda feed: feed.missed_trades,
    ),
    _Family(
        "dropped_trades_total",
        "Trades received, then lost to a full buffer.",
        lambda feed: feed.dropped_trades,
    ),
    _Family("unfilled_gaps_total", "Gaps that stayed unfilled.", lambda feed: feed.unfilled_gaps),
    _Family(
        "warming_symbols", "Symbols that wait for their candles.", lambda feed: feed.warming_symbols
    ),
    _Family(
        "refused_symbols",
        "Symbols dropped because the venue refused them.",
        lambda feed: len(feed.refused_symbols),
    ),
)


class FeedCollector(Collector):
    def __init__(self, feeds: Sequence[FeedHealth]) -> None:
        self._feeds = feeds

    def collect(self) -> Iterator[Metric]:
        venue_of = attrgetter("venue")
        for name, meaning, read, combine in _FAMILIES:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"volmon_feed_{name}", meaning, labels=["venue"])
            for venue, feeds in groupby(sorted(self._feeds, key=venue_of), venue_of):
                if known := [value for value in map(read, feeds) if value is not None]:
                    family.add_metric([venue], combine(known))
            if family.samples:
                yield family
