"""Clock marks, made only when the broker is shown to hold no backlog.

An empty inbox is no proof: the broker sends a backlog a few messages at a time, and a dead
connection is silent too. So we ask the broker something, and look at what comes before its answer.
"""

import asyncio
import time
from typing import NoReturn

from streamer.bus.host import MARK_POLL_SECONDS
from streamer.bus.mqtt.echo import Echo
from streamer.bus.mqtt.inbox import Inbox
from streamer.bus.mqtt.protocol.client import Client
from streamer.bus.mqtt.protocol.packets import Publication
from streamer.core.engine import Engine
from streamer.core.records import ClockMark
from streamer.core.timeunits import SECOND

_ECHO_LOST_NS = 10 * SECOND
_BURST = 100  # messages


class Marks:
    def __init__(self, engine: Engine, inbox: Inbox, echo: Echo) -> None:
        self.echo = echo
        self._engine = engine
        self._inbox = inbox
        self._echo_ns = 0  # when the echo that we await was sent

    async def keep(self, client: Client, after_seconds: float, *, reveal_drops: bool) -> NoReturn:
        """With ``reveal_drops``, an echo follows a burst: only a later message shows a drop."""
        self._echo_ns = before_burst = 0
        await asyncio.sleep(after_seconds)
        try:
            while True:
                received = client.received
                await asyncio.sleep(MARK_POLL_SECONDS)
                quiet = client.received == received and self._inbox.idle
                if quiet:
                    if reveal_drops and received - before_burst >= _BURST:
                        await self.echo.send(client, b"")
                    before_burst = received
                await self._mark_if_due(client, quiet and client.received == received)
        finally:
            self.echo.connection_ended(client)

    async def _mark_if_due(self, client: Client, quiet: bool) -> None:
        now_ns, received = time.time_ns(), client.received
        if not self._engine.mark_due(now_ns):
            return
        if quiet:
            await client.round_trip()
            if client.received == received:
                self._inbox.put_mark(client, ClockMark(now_ns))
        elif now_ns - self._echo_ns > _ECHO_LOST_NS:
            # A busy bus is never silent, so send a message to the back of our own queue.
            self._echo_ns = now_ns
            await self.echo.send(client, str(now_ns).encode())

    def hear(self, client: Client, echo: Publication) -> None:
        mark = None
        if self._echo_ns and echo.payload == str(self._echo_ns).encode():
            mark, self._echo_ns = ClockMark(self._echo_ns), 0
        self._inbox.put_mark(client, mark, echo.packet_id)
