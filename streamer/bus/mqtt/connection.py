"""Staying connected and subscribed."""

import asyncio
import contextlib
import logging
import ssl
import time
from collections.abc import AsyncIterator
from typing import NoReturn

from aiomqtt import MqttCodeError, MqttError, ProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from streamer.bus.address import BusAddress
from streamer.bus.backoff import Backoff
from streamer.bus.mqtt.client import Client, ClosedEarly, Session
from streamer.bus.mqtt.inbox import Inbox
from streamer.bus.mqtt.marks import Marks
from streamer.bus.mqtt.packets import Publication
from streamer.bus.tasks import background_tasks
from streamer.config.messages import MessageSettings
from streamer.errors import ServiceError
from streamer.runtime.service_state import ServiceState
from streamer.state.folder import StateFolder

logger = logging.getLogger(__name__)

_VERSIONS = {"5": ProtocolVersion.V5, "3.1.1": ProtocolVersion.V311}
_UNKNOWN_VERSION = ("Unsupported protocol version", "Malformed packet", "Protocol error")
_REFUSED_LOGIN = ("Bad user name or password", "Not authorized", "Bad authentication method")
_STEADY_SECONDS = 5.0
# After an outage, publishers need time to come back and send what they held.
_FIRST_MARK_SECONDS, _MARK_AFTER_OUTAGE_SECONDS = 0.5, 5.0
_REMINDER_SECONDS = 60.0


class _Refusal(MqttError):
    """A failure that trying again will not mend, unless the broker is changed."""


class Connection:
    def __init__(
        self,
        address: BusAddress,
        session: Session,
        folder: StateFolder | None,
        service: ServiceState,
        inbox: Inbox,
        marks: Marks,
    ) -> None:
        self._address = address
        self._session = session
        self._folder = folder
        self._service = service
        self._inbox = inbox
        self._marks = marks
        self._was_up = False
        self._complained_at = -_REMINDER_SECONDS

    async def keep(self) -> NoReturn:
        """Raises ServiceError if the broker refuses us before it has ever accepted us."""
        backoff = Backoff()
        while True:
            began = time.monotonic()
            try:
                async with self._connected() as client, background_tasks(self._use(client)):
                    await client.until_lost()
            except MqttError as error:
                if isinstance(error, _Refusal) and not self._was_up:
                    raise ServiceError(f"cannot use {self._address}: {error}") from None
                self._complain(error)
            finally:
                self._service.bus_up = False
            if time.monotonic() - began > _STEADY_SECONDS:
                backoff.reset()
            await backoff.wait()
            # With a full inbox we could not even read the broker's greeting.
            while not self._inbox.idle:
                await asyncio.sleep(0.05)

    @contextlib.asynccontextmanager
    async def _connected(self) -> AsyncIterator[Client]:
        protocol = self._service.settings.mqtt.protocol
        versions = list(_VERSIONS.values()) if protocol == "auto" else [_VERSIONS[protocol]]
        async with contextlib.AsyncExitStack() as stack:
            for version in versions:
                client = Client(self._address, self._session, version, self._receive)
                stack.callback(client.abandon)
                try:
                    await stack.enter_async_context(client)
                    break
                except MqttError as error:
                    unknown = isinstance(error, ClosedEarly) or _reason(error) in _UNKNOWN_VERSION
                    if not unknown or version is versions[-1]:
                        raise _explained(error) from None
            yield client

    def _receive(self, client: Client, message: Publication) -> None:
        if message.topic == self._marks.echo_topic:
            self._marks.hear(client, message)
        else:
            self._inbox.put(client, message)

    async def _use(self, client: Client) -> NoReturn:
        await self._subscribe(client)
        version = "5" if client.version is ProtocolVersion.V5 else "3.1.1"
        logger.info("connected to %s (MQTT %s) as %s", self._address, version, client.identifier)
        outage, self._was_up = self._was_up, True
        self._service.bus_up = True
        await self._marks.keep(
            client, _MARK_AFTER_OUTAGE_SECONDS if outage else _FIRST_MARK_SECONDS
        )

    async def _subscribe(self, client: Client) -> None:
        earlier = self._folder.subscriptions if self._folder else []
        if (earlier or self._was_up) and not client.resumed:
            logger.warning("the broker has no session for us: what was sent meanwhile is lost")
        filters = topic_filters(self._service.settings.messages)
        wanted = [*filters, self._marks.echo_topic]
        # The answers can queue behind a long backlog; the keep-alive notices a dead broker.
        if unwanted := [topic for topic in earlier if topic not in wanted]:
            await client.unsubscribe(unwanted, timeout=float("inf"))
        for topic in wanted:
            (answer,) = await client.subscribe(topic, qos=1, timeout=float("inf"))
            if answer == 1:
                continue
            if topic not in filters:
                logger.warning("no subscription to %s: a quiet symbol's bar may close late", topic)
            elif answer == 0:
                logger.warning("the broker grants only QoS 0 on %s: messages can be lost", topic)
            else:
                raise _Refusal(f"the broker refused the subscription to {topic} ({answer})")
        if self._folder:
            with contextlib.suppress(OSError):  # a full disk is the log's to report
                self._folder.remember(wanted)

    def _complain(self, error: MqttError) -> None:
        if self._service.bus_up:
            logger.warning("lost the connection to %s: %s", self._address, _described(error))
            self._complained_at = -_REMINDER_SECONDS
        elif time.monotonic() - self._complained_at >= _REMINDER_SECONDS:
            logger.warning("cannot reach %s, still trying: %s", self._address, _described(error))
            self._complained_at = time.monotonic()


def topic_filters(messages: MessageSettings) -> list[str]:
    """Filters that do not overlap, since a broker may deliver once for each that matches."""
    shorter, longer = sorted((messages.ticks_topic + "/", messages.bars_topic + "/"), key=len)
    return [shorter + "#"] if longer.startswith(shorter) else [shorter + "#", longer + "#"]


def _reason(error: MqttError) -> str | None:
    code = error.rc if isinstance(error, MqttCodeError) else None
    return str(code) if isinstance(code, ReasonCode) else None


def _explained(error: MqttError) -> MqttError:
    if _reason(error) in _REFUSED_LOGIN:
        return _Refusal(f"the broker refused the login ({_reason(error)}); check user and password")
    if _reason(error) == "Client identifier not valid":
        return _Refusal("the broker refused the client id; set mqtt.client_id")
    if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
        return _Refusal(
            f"the broker's certificate is not trusted ({cause.verify_message}); "
            "check the host name and security.ca_file"
        )
    if isinstance(error, ClosedEarly):
        return MqttError(f"{error} (does the port need TLS, or a client certificate?)")
    return error


def _described(error: MqttError) -> str:
    reason = _reason(error)
    if reason == "Session taken over":
        return "another client uses the same client id"
    return "the connection was closed" if reason == "Unspecified error" else reason or str(error)
