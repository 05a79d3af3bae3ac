"""What the MQTT and JetStream publishers share: a window of unconfirmed messages."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod

from streamer.bus.address import BusAddress
from streamer.errors import ServiceError

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 120


class Publisher(ABC):
    def __init__(self, address: BusAddress, window: int, patient: bool) -> None:
        self._address = address
        self._window = window
        self._patient = patient
        self._unconfirmed = 0
        self._progress = asyncio.Event()
        self._failing_since: float | None = None

    async def send(self, topic: str, payload: bytes) -> None:
        """Queue a message. Each topic's messages reach the bus in order."""
        await self._wait_below(self._window)
        self._queue(topic, payload)
        self._unconfirmed += 1

    async def flush(self) -> None:
        """Wait until the bus has confirmed everything."""
        await self._wait_below(1)

    @abstractmethod
    def _queue(self, topic: str, payload: bytes) -> None: ...

    async def _wait_below(self, count: int) -> None:
        while self._unconfirmed >= count:
            self._progress.clear()
            await self._progress.wait()

    def _confirmed(self) -> None:
        self._unconfirmed -= 1
        self._failing_since = None
        self._progress.set()

    def _failed(self, reason: str) -> None:
        """Say so once for each outage, and give up on a long one unless patient."""
        if self._failing_since is None:
            self._failing_since = time.monotonic()
            logger.warning("cannot publish to %s: %s; trying again", self._address, reason)
        elif not self._patient and time.monotonic() - self._failing_since > PATIENCE_SECONDS:
            raise ServiceError(
                f"{self._address} has confirmed nothing for {PATIENCE_SECONDS} s ({reason}); "
                f"{self._unconfirmed} messages may not have arrived"
            )
