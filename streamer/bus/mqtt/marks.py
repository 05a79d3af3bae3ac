"""Clock marks, made only when the broker is shown to hold no backlog.

An empty inbox is no proof: the broker sends a backlog a few messages at a time, and a dead
connection is silent too. So we ask the broker something, and look at what comes before its answer.
"""

import asyncio
import time
from typing import NoReturn

from streamer.bus.host import MARK_POLL_SECONDS
from streamer.bus.mqtt.client import Client
from streamer.bus.mqtt.inbox import Inbox
from streamer.bus.mqtt.packets import Publication
from streamer.core.engine import Engine
from streamer.core.records import ClockMark
from streamer.core.timeunits import SECOND

_ECHO_LOST_NS = 10 * SECOND


class Marks:
    def __init__(self, engine: Engine, inbox: Inbox, echo_topic: str) -> None:
        self.echo_topic = echo_topic
        self._engine = engine
        self._inbox = inbox
        self._echo_ns = 0  # when the echo that we await was sent

    async def keep(self, client: Client, after_seconds: float) -> NoReturn:
        self._echo_ns = 0
        await asyncio.sleep(after_seconds)
        while True:
            received = client.received
            await asyncio.sleep(MARK_POLL_SECONDS)
            now_ns = time.time_ns()
            if not self._engine.mark_due(now_ns):
                continue
            if client.received == received and self._inbox.idle:
                # Any request serves. This one needs no permission and changes nothing.
                await client.unsubscribe(f"{self.echo_topic}/idle", timeout=float("inf"))
                if client.received == received:
                    self._inbox.put_mark(client, ClockMark(now_ns))
            elif now_ns - self._echo_ns > _ECHO_LOST_NS:
                # A busy bus is never silent, so send a message to the back of our own queue.
                self._echo_ns = now_ns
                client.send(self.echo_topic, str(now_ns).encode())

    def hear(self, client: Client, echo: Publication) -> None:
        mark = None
        if self._echo_ns and echo.payload == str(self._echo_ns).encode():
            mark, self._echo_ns = ClockMark(self._echo_ns), 0
        self._inbox.put_mark(client, mark, echo.packet_id)
