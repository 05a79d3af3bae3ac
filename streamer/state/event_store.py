"""Where the record of events is kept."""

import asyncio
from pathlib import Path
from typing import Protocol

from streamer.state.folder import write_durably

EVENTS_NAME = "events"
OUTAGES_NAME = "outages"


class EventStore(Protocol):
    async def load(self) -> bytes | None:
        """None if nothing has been saved."""

    async def save(self, data: bytes) -> None:
        """Replace all of it, or nothing."""


class EventFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._writing: asyncio.Future[None] | None = None

    async def load(self) -> bytes | None:
        return self._path.read_bytes() if self._path.exists() else None

    async def save(self, data: bytes) -> None:
        if self._writing:  # a thread writes on though its caller was cancelled
            await asyncio.wait([self._writing])
        self._writing = asyncio.get_running_loop().run_in_executor(
            None, write_durably, self._path, data
        )
        await asyncio.shield(self._writing)
