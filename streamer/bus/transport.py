"""What the MQTT and NATS transports need from the service, and what they share."""

import asyncio
import contextlib
import random
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

from streamer.core.engine import Engine
from streamer.core.records import Entry
from streamer.health import Health

# How often a transport with no backlog asks the engine whether a clock mark is due.
MARK_POLL_SECONDS = 0.25
_MOST_TAKEN = 500
_CROWDED = 10_000
_STUCK_SECONDS = 1.0


class Outbox:
    """Estimates and events on their way to the bus. When it is full, the oldest is dropped."""

    def __init__(self, health: Health, capacity: int = 100_000) -> None:
        self._health = health
        self._capacity = capacity
        self._waiting: deque[tuple[str, bytes]] = deque()
        self._filled = asyncio.Event()
        self._taken = asyncio.Event()
        self._closed = self._stuck = False

    def put(self, topic: str, payload: bytes) -> None:
        if len(self._waiting) >= self._capacity:
            self._waiting.popleft()
            self._health.estimates_dropped += 1
        self._waiting.append((topic, payload))
        self._filled.set()

    async def room(self) -> None:
        """Hold input back while publishing is behind, but not while it is stuck."""
        while len(self._waiting) > _CROWDED and not self._stuck:
            self._taken.clear()
            await pause(_STUCK_SECONDS, self._taken)
            self._stuck = not self._taken.is_set()

    def close(self) -> None:
        """From now on, ``take`` returns an empty list rather than wait."""
        self._closed = True
        self._filled.set()

    async def take(self) -> list[tuple[str, bytes]]:
        """Wait for something to publish, and return the oldest topics and payloads."""
        while not (self._waiting or self._closed):
            self._filled.clear()
            await self._filled.wait()
        self._stuck = False
        self._taken.set()
        return [self._waiting.popleft() for _ in range(min(len(self._waiting), _MOST_TAKEN))]


class Host(Protocol):
    health: Health
    outbox: Outbox

    def new_engine(self) -> Engine:
        """An empty engine, wired to the refit pool and the outbox."""

    async def prime(self, engine: Engine, owns: Callable[[str], bool]) -> None:
        """Read the history files, for the owned symbols that the engine does not have yet."""

    async def apply(self, engine: Engine, entries: Sequence[Entry]) -> None:
        """Consume new entries, in slices that let the event loop breathe."""

    async def reapply(self, engine: Engine, entries: Sequence[Entry]) -> None:
        """Consume entries that were applied before a restart: nothing is published or logged."""


class Backoff:
    """Pauses that double, with jitter so that many clients do not return at once."""

    def __init__(self, first: float = 0.1, longest: float = 5.0) -> None:
        self._first = self._next = first
        self._longest = longest

    def reset(self) -> None:
        self._next = self._first

    async def wait(self, stop: asyncio.Event | None = None) -> None:
        seconds = self._next * random.uniform(0.5, 1.0)
        self._next = min(2 * self._next, self._longest)
        await pause(seconds, stop or asyncio.Event())


async def pause(seconds: float, until: asyncio.Event) -> None:
    """Sleep, but wake as soon as the event is set."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await until.wait()
