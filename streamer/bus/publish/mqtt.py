"""Publishing to an MQTT broker at QoS 1."""

import asyncio
import contextlib
import secrets
import ssl
from collections.abc import AsyncIterator

from aiomqtt import MqttError, ProtocolVersion
from aiomqtt.exceptions import MqttConnectError

from streamer.bus.address import BusAddress
from streamer.bus.backoff import Backoff
from streamer.bus.mqtt.client import Client, Session
from streamer.bus.publish.base import Publisher
from streamer.bus.tasks import background_tasks
from streamer.errors import ServiceError

_WINDOW = 500
_KEEPALIVE_SECONDS = 15
_REFUSED_LOGIN = ("Bad user name or password", "Not authorized")


class MqttPublisher(Publisher):
    """After a break, what was not confirmed is sent again, in order, before anything new."""

    def __init__(self, address: BusAddress, patient: bool) -> None:
        super().__init__(address, _WINDOW, patient)
        self.opened = asyncio.Event()
        self._sender: Client | None = None
        self._sent: dict[int, tuple[str, bytes]] = {}  # by packet id, oldest first
        self._unsent: list[tuple[str, bytes]] = []

    def _queue(self, topic: str, payload: bytes) -> None:
        if self._sender:
            self._sent[self._sender.send(topic, payload)] = topic, payload
        else:
            self._unsent.append((topic, payload))

    def _on_confirmed(self, packet_id: int) -> None:
        if self._sent.pop(packet_id, None):
            self._confirmed()

    async def stay_connected(self) -> None:
        backoff = Backoff(longest=1)
        while True:
            session = Session(f"volmon-{secrets.token_hex(8)}", 0, False, _KEEPALIVE_SECONDS, 1)
            # Every broker speaks 3.1.1, and the embedded one nothing else.
            version = ProtocolVersion.V311
            sender = Client(self._address, session, version, confirmed=self._on_confirmed)
            try:
                async with sender:
                    await self._use(sender)
            except MqttError as error:
                if not self.opened.is_set():
                    self._raise_unless_worth_waiting(error)
                self._failed(str(error))
            finally:
                sender.abandon()
            await backoff.wait()

    async def _use(self, sender: Client) -> None:
        self._sender = sender
        held, self._unsent = self._unsent, []
        if not held:
            self._failing_since = None
        for message in held:
            self._queue(*message)
        self.opened.set()
        try:
            await sender.until_lost()
        finally:
            self._sender, self._unsent, self._sent = None, list(self._sent.values()), {}

    def _raise_unless_worth_waiting(self, error: MqttError) -> None:
        if isinstance(error, MqttConnectError) and str(error.rc) in _REFUSED_LOGIN:
            raise ServiceError(
                f"{self._address} refused the login ({error.rc}); check the user and password"
            ) from None
        if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
            raise ServiceError(
                f"the certificate of {self._address} is not trusted ({cause.verify_message}); "
                f"check the host name and security.ca_file"
            ) from None
        if not self._patient:
            raise ServiceError(
                f"cannot reach {self._address}: {error}. Is a broker or `volmon run` there?"
            ) from None


@contextlib.asynccontextmanager
async def mqtt_publisher(address: BusAddress, wait: bool) -> AsyncIterator[Publisher]:
    publisher = MqttPublisher(address, patient=wait)
    async with background_tasks(publisher.stay_connected()):
        await publisher.opened.wait()
        yield publisher
