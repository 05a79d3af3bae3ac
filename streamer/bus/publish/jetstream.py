"""Publishing into the stream, exactly once and in order."""

import asyncio
import contextlib
import itertools
import secrets
from collections import deque
from collections.abc import AsyncIterator
from urllib.parse import quote

from nats.aio.client import Client
from nats.js.api import Header

from streamer.bus.address import BusAddress
from streamer.bus.backoff import Backoff
from streamer.bus.nats.connection import BUS_ERRORS, connected, explained
from streamer.bus.nats.streams import Role, ensure_log
from streamer.bus.nats.subjects import TOPIC_HEADER, SubjectLayout
from streamer.bus.publish.base import OnRefused, Publisher
from streamer.bus.tasks import background_tasks
from streamer.config.settings import Settings
from streamer.errors import InputError

_WINDOW = 1000
_TOPICS_AT_ONCE = 64
_CONFIRM_SECONDS = 2.0
_HEADER_BYTES = 128


class JetStreamPublisher(Publisher):
    """A topic has one message in flight at a time, and many topics are in flight together.

    With two in flight, a change of leader could lose the first and store the second, and the
    first one's retry would arrive out of order. The message id makes a retry harmless.
    """

    def __init__(
        self,
        address: BusAddress,
        client: Client,
        layout: SubjectLayout,
        patient: bool,
        on_refused: OnRefused | None,
    ) -> None:
        super().__init__(address, _WINDOW, patient, on_refused)
        self._client = client
        self._js = client.jetstream(timeout=_CONFIRM_SECONDS)
        self._layout = layout
        self._name = secrets.token_hex(8)
        self._numbers = itertools.count()
        self._lanes: dict[str, deque[bytes]] = {}
        self._turns: asyncio.Queue[str] = asyncio.Queue()

    def _queue(self, topic: str, payload: bytes) -> None:
        # The library leaves the headers out of its own check, and the server would hang up.
        if len(payload) + _HEADER_BYTES + len(quote(topic)) > self._client.max_payload:
            if self._on_refused:
                self._refused(topic, payload, "over its max_payload")
                return
            raise InputError(
                f"a message of {len(payload)} bytes is more than {self._address} takes"
            )
        if topic not in self._lanes:
            self._lanes[topic] = deque()
            self._turns.put_nowait(topic)
        self._lanes[topic].append(payload)

    async def carry(self) -> None:
        while True:
            topic = await self._turns.get()
            lane = self._lanes[topic]
            await self._store(topic, lane.popleft())
            self._confirmed()
            if lane:
                self._turns.put_nowait(topic)
            else:
                del self._lanes[topic]

    async def _store(self, topic: str, payload: bytes) -> None:
        subject = self._layout.publishing_subject(topic)
        headers = {Header.MSG_ID.value: f"{self._name}-{next(self._numbers)}"}
        if self._layout.topic(subject, from_mqtt=False) != topic:
            headers[TOPIC_HEADER] = quote(topic)
        backoff = Backoff(longest=0.5)
        while True:
            try:
                if self._client.is_connected:
                    await self._js.publish(subject, payload, headers=headers)
                    return
                self._failed("not connected")
            except BUS_ERRORS as error:
                self._failed(explained(error))
            await backoff.wait()


@contextlib.asynccontextmanager
async def jetstream_publisher(
    address: BusAddress, settings: Settings, wait: bool, on_refused: OnRefused | None
) -> AsyncIterator[Publisher]:
    async with connected(address, settings, wait) as client:
        layout = await ensure_log(client, settings, Role.PUBLISHER)
        publisher = JetStreamPublisher(address, client, layout, wait, on_refused)
        async with background_tasks(*(publisher.carry() for _ in range(_TOPICS_AT_ONCE))):
            yield publisher
