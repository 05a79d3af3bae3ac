"""Pauses that a stop can cut short."""

import asyncio
import contextlib
import random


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
