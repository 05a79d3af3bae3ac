"""Publishing to an MQTT broker, at QoS 1 where it has that."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial

from streamer.bus.address import BusAddress
from streamer.bus.backoff import Backoff
from streamer.bus.mqtt.protocol import packets
from streamer.bus.mqtt.protocol.client import Client
from streamer.bus.mqtt.protocol.dial import clean_session, dial
from streamer.bus.mqtt.protocol.errors import HungUpError, MqttError, RefusedError
from streamer.bus.mqtt.protocol.survey import has_user, keeping
from streamer.bus.mqtt.sharing import offer_for
from streamer.bus.publish.base import OnRefused, Publisher
from streamer.bus.tasks import background_tasks
from streamer.config.service.mqtt import MqttSettings
from streamer.errors import ServiceError

logger = logging.getLogger(__name__)

_WINDOW = 500
# A message that was on its way at two hang-ups goes alone, and at five counts as refused.
_SUSPECT, _GUILTY = 2, 5
_SHUN_SECONDS = 600.0
_HUNG_UP = "it hangs up at each attempt: the message is too large, or its topic is not allowed"


@dataclass(slots=True, eq=False)
class _Message:
    topic: str
    payload: bytes
    hang_ups: int = 0


class MqttPublisher(Publisher):
    """After a break, what was not confirmed is sent again, in order, before anything new."""

    def __init__(
        self, address: BusAddress, mqtt: MqttSettings, patient: bool, on_refused: OnRefused | None
    ) -> None:
        super().__init__(address, _WINDOW, patient, on_refused)
        self.opened = asyncio.Event()
        self.unheard_topic: str | None = None  # the first that nobody was subscribed to
        self._mqtt = mqtt
        self._client: Client | None = None
        self._sent: dict[_Message, None] = {}  # oldest first
        self._unsent: deque[_Message] = deque()
        self._alone = False
        self._shunned: dict[str, tuple[int, float]] = {}  # by topic: from what size, until when
        self._may_meet_monitor = has_user(address)

    @property
    def most_unconfirmed(self) -> int:
        return min(self._client.limits.unconfirmed, _WINDOW) if self._client else _WINDOW

    async def stay_connected(self) -> None:
        backoff = Backoff(longest=1)
        while True:
            try:
                async with self._connected() as client:
                    if self._unsent:
                        backoff.reset()  # finding a refused message takes several connections
                    await self._use(client)
            except MqttError as error:
                if not self.opened.is_set():
                    self._raise_unless_worth_waiting(error)
                self._failed(str(error))
            await backoff.wait()

    @contextlib.asynccontextmanager
    async def _connected(self) -> AsyncIterator[Client]:
        session, protocol = clean_session(), self._mqtt.protocol
        if offer := offer_for(self._address):
            if client := await offer.client():
                yield client
                return
        elif self._may_meet_monitor:
            async with dial(self._address, keeping(session, self._mqtt), protocol) as client:
                if client.resumed:
                    if not self.opened.is_set():
                        logger.warning(
                            "%s names clients after their user, and this user has a session: "
                            "publish as another, or the two will keep evicting each other",
                            self._address,
                        )
                    yield client
                    return
            self._may_meet_monitor = False
        async with dial(self._address, session, protocol) as client:
            yield client

    async def _use(self, client: Client) -> None:
        self._client = client
        if not self._unsent:
            self._failing_since = None
        self._send_more()
        self.opened.set()
        try:
            await client.until_lost()
        finally:
            for message in self._sent:
                message.hang_ups += isinstance(client.error, HungUpError)
            self._unsent.extendleft(reversed(self._sent))
            self._client, self._sent = None, {}

    def _queue(self, topic: str, payload: bytes) -> None:
        self._unsent.append(_Message(topic, payload))
        self._send_more()

    def _send_more(self) -> None:
        while self._client and self._unsent and not (self._alone and self._sent):
            message = self._unsent.popleft()
            if message.hang_ups >= _GUILTY:
                until = time.monotonic() + _SHUN_SECONDS
                self._shunned[message.topic] = len(message.payload) // 2, until
            if self._shunned and self._is_shunned(message):
                self._refused(message.topic, message.payload, _HUNG_UP)
                continue
            self._alone = message.hang_ups >= _SUSPECT
            self._sent[message] = None
            self._client.send(message.topic, message.payload, partial(self._answered, message))

    def _is_shunned(self, message: _Message) -> bool:
        """Like one that was just found guilty. Trying each would cost five more connections."""
        size, until = self._shunned.get(message.topic, (0, 0.0))
        if time.monotonic() < until:
            return len(message.payload) >= size
        self._shunned.pop(message.topic, None)
        return False

    def _answered(self, message: _Message, reason: int) -> None:
        del self._sent[message]
        if reason >= packets.REFUSED:
            self._refused(message.topic, message.payload, packets.reason_name(reason))
        else:
            if reason == packets.NO_SUBSCRIBERS:
                self.unheard_topic = self.unheard_topic or message.topic
            self._confirmed()
        self._send_more()

    def _raise_unless_worth_waiting(self, error: MqttError) -> None:
        if isinstance(error, RefusedError):
            raise ServiceError(f"cannot use {self._address}: {error}") from None
        if not self._patient:
            raise ServiceError(
                f"cannot reach {self._address}: {error}. Is a broker or `volmon run` there?"
            ) from None


@contextlib.asynccontextmanager
async def mqtt_publisher(
    address: BusAddress, mqtt: MqttSettings, wait: bool, on_refused: OnRefused | None
) -> AsyncIterator[Publisher]:
    publisher = MqttPublisher(address, mqtt, wait, on_refused)
    async with background_tasks(publisher.stay_connected()):
        await publisher.opened.wait()
        yield publisher
    if publisher.unheard_topic and not wait:
        logger.warning("nobody is subscribed to %s, so it went nowhere", publisher.unheard_topic)
