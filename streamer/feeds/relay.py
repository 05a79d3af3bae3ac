"""A feed's trades on their way to the bus: each once, in batches, in bounded memory."""

import asyncio
import logging
from collections import OrderedDict, defaultdict, deque

from streamer.bus.publish import Publisher
from streamer.config.messages import MessageSettings
from streamer.core.messages.encode import encode_chunk
from streamer.core.records import Chunk, as_array
from streamer.feeds.feed import Feed
from streamer.feeds.venue import Trade

logger = logging.getLogger(__name__)

_REMEMBERED = 50_000
_GATHER_SECONDS = 0.05
_MOST_IN_A_BATCH = 5_000


class Relay:
    def __init__(self, feed: Feed, messages: MessageSettings) -> None:
        self._feed = feed
        self._messages = messages
        self._seen: OrderedDict[tuple[str, int], None] = OrderedDict()
        self._waiting: deque[Trade] = deque(maxlen=feed.settings.buffer)
        self._filled = asyncio.Event()
        self._closed = False
        self._unheard = set(feed.venue.symbols)
        self.confirmed = self.received = 0

    def put(self, trade: Trade) -> None:
        key = trade.symbol, trade.id
        if key in self._seen:
            return
        self._seen[key] = None
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        if len(self._waiting) == self._waiting.maxlen:
            self._feed.warn_sparingly("dropped the oldest trade", "the bus is away or behind")
        self._waiting.append(trade)
        self._unheard.discard(trade.symbol)
        self.received += 1
        self._filled.set()

    def close(self) -> None:
        """``forward`` returns once what is waiting has been confirmed."""
        self._closed = True
        self._filled.set()

    async def forward(self, publisher: Publisher) -> None:
        while self._waiting or not self._closed:
            if not self._waiting:
                self._filled.clear()
                await self._filled.wait()
            if len(self._waiting) < _MOST_IN_A_BATCH:
                await asyncio.sleep(_GATHER_SECONDS)
            chunks = self._take()
            for chunk in chunks:
                for topic, payload in encode_chunk(chunk, self._messages):
                    await publisher.send(topic, payload)
            # While the bus is away, trades then wait here, where their number is bounded.
            await publisher.flush()
            self.confirmed += sum(len(chunk.records) for chunk in chunks)

    async def report_unheard(self, after_seconds: float) -> None:
        """Some venues accept a misspelt symbol and simply never send it."""
        await asyncio.sleep(after_seconds)
        if self._unheard:
            text = "no trade yet (misspelt, or the market is shut) in "
            logger.warning("%s", self._feed.describe(text + ", ".join(sorted(self._unheard))))

    def _take(self) -> list[Chunk]:
        ticks = defaultdict(list)
        for _ in range(min(len(self._waiting), _MOST_IN_A_BATCH)):
            trade = self._waiting.popleft()
            ticks[trade.symbol].append(trade[1:])
        prefix = self._feed.settings.prefix
        return [Chunk(prefix + symbol, as_array(rows)) for symbol, rows in ticks.items()]
