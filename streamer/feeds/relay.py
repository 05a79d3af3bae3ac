"""A feed's trades on their way to the bus: each once, in batches, in bounded memory."""

import asyncio
import json
import math
from collections import OrderedDict, defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from streamer.bus.publish import Publisher
from streamer.config.messages import MessageSettings
from streamer.core.messages.encode import encode_chunk
from streamer.core.messages.topics import input_topic
from streamer.core.records import Chunk, as_array
from streamer.feeds.feed import Feed
from streamer.feeds.positions import QUESTION
from streamer.feeds.records import Trade

_REMEMBERED = 50_000
_GATHER_SECONDS = 0.05
_MOST_IN_A_BATCH = 5_000


class _Questions(NamedTuple):
    symbols: Sequence[str]
    after: int  # this many trades go first
    confirmed: asyncio.Event


class Relay:
    def __init__(self, feed: Feed, messages: MessageSettings) -> None:
        self._feed = feed
        self._messages = messages
        self._seen: OrderedDict[tuple[str, int], None] = OrderedDict()
        self._waiting: deque[Trade] = deque(maxlen=feed.settings.buffer)
        self._questions: deque[_Questions] = deque()
        self._filled = asyncio.Event()
        self._taken = asyncio.Event()
        self._closed = False
        self.confirmed = self.received = self._refused = 0

    @property
    def is_full(self) -> bool:
        return len(self._waiting) == self._waiting.maxlen

    def put(self, trade: Trade) -> None:
        if not self.is_new(trade):
            return
        if self.is_full:
            self._feed.health.dropped_trades += 1
            self._feed.warn_sparingly("dropped the oldest trade", "the bus is away or behind")
        self._waiting.append(trade)
        self.received += 1
        self._filled.set()

    def is_new(self, trade: Trade) -> bool:
        """True only the first time that it is asked."""
        key = trade.symbol, trade.id
        if key in self._seen:
            return False
        self._seen[key] = None
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        return True

    async def room(self) -> None:
        """For trades that can wait. Half of the buffer stays free for those that cannot."""
        while 2 * len(self._waiting) >= self._feed.settings.buffer:
            self._taken.clear()
            await self._taken.wait()

    async def ask_positions(self, symbols: Sequence[str]) -> None:
        """Returns once the bus has the questions, and so all the trades that came before them."""
        questions = _Questions(symbols, self.received, asyncio.Event())
        self._questions.append(questions)
        self._filled.set()
        await questions.confirmed.wait()

    def count_refused(self, topic: str, payload: bytes) -> None:
        ticks = json.loads(payload)
        lost = len(ticks) if isinstance(ticks, list) else 1
        self._feed.health.dropped_trades += lost
        self._refused += lost

    def close(self) -> None:
        """``forward`` returns once what is waiting has been confirmed."""
        self._closed = True
        self._filled.set()

    async def forward(self, publisher: Publisher) -> None:
        while self._waiting or not self._closed:
            if not (self._waiting or self._questions):
                self._filled.clear()
                await self._filled.wait()
            if len(self._waiting) < _MOST_IN_A_BATCH:
                await asyncio.sleep(_GATHER_SECONDS)
            chunks = self._take()
            questions = self._due_questions()
            for chunk in chunks:
                for topic, payload in encode_chunk(
                    chunk, self._messages, resumable=self._feed.can_fill
                ):
                    await publisher.send(topic, payload)
            for symbol in (symbol for each in questions for symbol in each.symbols):
                await publisher.send(input_topic(self._messages.ticks_topic, symbol), QUESTION)
            # While the bus is away, trades then wait here, where their number is bounded.
            await publisher.flush()
            self.confirmed += sum(len(chunk.records) for chunk in chunks) - self._refused
            self._refused = 0
            for each in questions:
                each.confirmed.set()

    def _take(self) -> list[Chunk]:
        ticks = defaultdict(list)
        for _ in range(min(len(self._waiting), _MOST_IN_A_BATCH)):
            trade = self._waiting.popleft()
            ticks[trade.symbol].append((*trade[1:], math.nan))  # a trade has no spread
        self._taken.set()
        prefix = self._feed.settings.prefix
        return [Chunk(prefix + symbol, as_array(rows)) for symbol, rows in ticks.items()]

    def _due_questions(self) -> list[_Questions]:
        due = []
        while self._questions and self._questions[0].after <= self.received - len(self._waiting):
            due.append(self._questions.popleft())
        return due
