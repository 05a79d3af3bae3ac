"""All the symbols of a feed: their start, a few at a time, and their gaps."""

import asyncio
import logging
import time
from collections.abc import Callable

from streamer.bus.address import BusAddress
from streamer.bus.tasks import background_tasks
from streamer.config.settings import Settings
from streamer.feeds.feed import Feed
from streamer.feeds.history.candles import Candles
from streamer.feeds.history.publishing import CandlePublisher
from streamer.feeds.history.rest import Rest
from streamer.feeds.history.warm_up import WarmUp
from streamer.feeds.ordering.symbol import Shared, SymbolOrder
from streamer.feeds.positions import Answer, find_positions
from streamer.feeds.records import LatestId, Trade
from streamer.feeds.relay import Relay

logger = logging.getLogger(__name__)

# Enough to use the rate limit, and few enough that the first symbols need not wait for the last.
_STARTS_AT_ONCE = 3


class FeedOrder:
    """Listens to a connection, and passes each symbol's trades to the relay in order."""

    def __init__(self, feed: Feed, relay: Relay, rest: Rest | None) -> None:
        self._feed = feed
        self._shared = Shared(feed, relay, rest)
        self._symbols = {name: SymbolOrder(name, self._shared) for name in feed.venue.symbols}
        self._subscribed = asyncio.Event()
        self._subscribed_ns = 0
        self._starts = asyncio.Semaphore(_STARTS_AT_ONCE)
        self._starting = set(self._symbols) if rest else set()
        self._show_progress()

    def put(self, trade: Trade) -> None:
        if order := self._symbols.get(trade.symbol):
            order.put(trade)
        else:  # such as one that the url subscribes to
            self._shared.relay.put(trade)

    def expect(self, latest: LatestId) -> None:
        if order := self._symbols.get(latest.symbol):
            order.expect(latest.id)

    def subscribed(self) -> None:
        if self._subscribed.is_set():
            for order in self._symbols.values():
                order.note_break()
        else:
            self._subscribed_ns = time.time_ns()
            self._subscribed.set()

    def drop(self, symbol: str) -> None:
        del self._symbols[symbol]
        self._starting.discard(symbol)
        self._show_progress()

    async def report_unheard(self, after_seconds: float) -> None:
        """Some venues accept a misspelt symbol and simply never send it."""
        await self._subscribed.wait()
        await asyncio.sleep(after_seconds)
        if unheard := sorted(name for name, order in self._symbols.items() if not order.is_heard):
            text = "no trade yet (misspelt, or the market is shut) in "
            logger.warning("%s", self._feed.describe(text + ", ".join(unheard)))

    async def keep(
        self, address: BusAddress, settings: Settings, assume: Callable[[str], Answer]
    ) -> None:
        """Start each symbol and fill its gaps. ``assume`` stands in for a missing answer."""
        feed, relay, rest = self._feed, self._shared.relay, self._shared.rest
        if rest is None:
            return
        # Only now, so that the past reaches to the first live trade.
        await self._subscribed.wait()
        names = {symbol: feed.settings.prefix + symbol for symbol in self._symbols}
        answers = await find_positions(list(names.values()), relay.ask_positions, address, settings)
        if len(answers) < len(names):
            topic = settings.messages.positions_topic
            logger.info("%s: no monitor has said on %s what it already has", feed.name, topic)
        publisher = CandlePublisher(relay, address, settings)

        async def follow(order: SymbolOrder) -> None:
            name, warm_up = names[order.symbol], None
            answer = answers.get(name) or assume(name)
            if feed.settings.warm_up:
                candles = Candles(rest, order.symbol, settings.for_symbol(name))
                warm_up = WarmUp(feed, name, candles, publisher, answer)
            async with self._starts:
                if order.symbol not in self._symbols:
                    return
                await order.start(answer, warm_up, self._subscribed_ns)
            self._announce(order.symbol, answer, warm_up)
            await order.keep_filling()

        async with background_tasks(*map(follow, self._symbols.values())):
            await asyncio.Future()

    def _announce(self, symbol: str, answer: Answer, warm_up: WarmUp | None) -> None:
        self._starting.discard(symbol)
        self._show_progress()
        if warm_up and warm_up.sent:
            how = f"after {' and '.join(warm_up.sent)}"
        else:
            how = "from a cold start" if (answer.tick_ns or answer.bar_ns) is None else "again"
        counts = len(self._symbols) - len(self._starting), len(self._symbols)
        logger.info("%s: %s is live %s (%d of %d)", self._feed.name, symbol, how, *counts)

    def _show_progress(self) -> None:
        self._feed.health.warming_symbols = len(self._starting) * self._feed.settings.warm_up
