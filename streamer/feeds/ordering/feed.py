"""All the symbols of a feed: their start, a few at a time, and their gaps."""

import asyncio
import logging
import time
from collections.abc import Callable

from streamer.bus.address import BusAddress
from streamer.bus.tasks import background_tasks
from streamer.config.settings import Settings
from streamer.core.timeunits import format_interval
from streamer.feeds.feed import Feed
from streamer.feeds.history.candles import Candles
from streamer.feeds.history.publishing import CandlePublisher
from streamer.feeds.history.rest import Rest
from streamer.feeds.history.warm_up import WarmUp
from streamer.feeds.ordering.symbol import Shared, SymbolOrder
from streamer.feeds.positions import Answer, Positions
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
        self._all_started = asyncio.Event()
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
        positions = Positions(relay.ask_positions)
        publisher = CandlePublisher(relay, address, settings)

        async def start(order: SymbolOrder) -> None:
            name, warm_up = feed.settings.prefix + order.symbol, None
            answer = answers.get(name) or assume(name)
            if feed.settings.warm_up:
                candles = Candles(rest, order.symbol, settings.for_symbol(name))
                warm_up = WarmUp(feed, name, candles, publisher, answer)
            async with self._starts:
                if order.symbol in self._symbols:
                    await order.start(answer, warm_up, self._subscribed_ns)
                    self._announce(order.symbol, answer, warm_up)
                # Or candles would pile up on the bus, ahead of the trades of live symbols.
                if name in answers and warm_up and warm_up.sent.total() and self._starting:
                    await positions.wait_for_change(answer)

        async with background_tasks(positions.listen(address, settings, self._all_started)):
            # Only now, so that the past reaches to the first live trade.
            await self._subscribed.wait()
            orders = list(self._symbols.values())
            answers = await positions.find([feed.settings.prefix + each.symbol for each in orders])
            if len(answers) < len(orders):
                topic = settings.messages.positions_topic
                logger.info("%s: no monitor has said on %s what it already has", feed.name, topic)
            filling = (order.keep_filling() for order in orders)
            async with background_tasks(*map(start, orders), *filling):
                await asyncio.Future()

    def _announce(self, symbol: str, answer: Answer, warm_up: WarmUp | None) -> None:
        self._starting.discard(symbol)
        self._show_progress()
        if warm_up and (sent := +warm_up.sent):
            parts = (f"{sent[each]:,} candles of {format_interval(each)}" for each in sent)
            how = f"after {' and '.join(parts)}"
        else:
            how = "from a cold start" if (answer.tick_ns or answer.bar_ns) is None else "again"
        counts = len(self._symbols) - len(self._starting), len(self._symbols)
        logger.info("%s: %s is live %s (%d of %d)", self._feed.name, symbol, how, *counts)

    def _show_progress(self) -> None:
        self._feed.health.warming_symbols = len(self._starting) * self._feed.settings.warm_up
        if not self._starting:
            self._all_started.set()
