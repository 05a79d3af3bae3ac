"""One connection to a broker. All use of aiomqtt's private attributes is in this file.

aiomqtt acknowledges a message as it arrives, and its queue either grows without bound or discards.
We need to acknowledge after the commit, and to stop reading when we fall behind.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamer.bus.address import BusAddress

_READS_IN_A_ROW = 200


class Session(NamedTuple):
    client_id: str
    expiry_seconds: int
    lasting: bool  # whether a later process will resume it
    keepalive_seconds: int
    receive_maximum: int


class ClosedEarly(aiomqtt.MqttError):
    """The broker hung up without answering, as some do to a protocol version they do not know."""


class Client(aiomqtt.Client):
    def __init__(
        self,
        address: BusAddress,
        session: Session,
        version: aiomqtt.ProtocolVersion,
        receive: Callable[["Client", MQTTMessage], None],
    ) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            tls_context=address.ssl_context,
            identifier=session.client_id,
            keepalive=session.keepalive_seconds,
            protocol=version,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **_session_options(session, version),
        )
        self.version = version
        self.resumed = False  # whether the broker still had our session
        self.received = 0
        self._receive = receive
        self._reading = True
        self._client.manual_ack_set(True)
        self._client.disable_logger()

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        if self._client.socket():
            for packet_id in packet_ids:
                self._client.ack(packet_id, 1)

    def pause(self) -> None:
        """Leave further messages in the socket, and so with the broker."""
        if self._reading and (connection := self._client.socket()):
            self._loop.remove_reader(connection)
        self._reading = False

    def resume(self) -> None:
        if not self._reading:
            self._reading = True
            self._watch()

    async def until_lost(self) -> NoReturn:
        await asyncio.shield(self._disconnected)
        raise aiomqtt.MqttError("the broker closed the connection")

    def abandon(self) -> None:
        """Release the socket, in whatever state it is. aiomqtt leaves it open after a time-out."""
        self._reading = False
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if not outcome.cancel() and not outcome.cancelled():
                outcome.exception()

    def _watch(self) -> None:
        if self._reading and (connection := self._client.socket()):
            self._loop.add_reader(connection, self._read)
            self._loop.call_soon(self._read)

    def _read(self) -> None:
        for _ in range(_READS_IN_A_ROW):
            if not self._reading:
                return
            before = self.received
            try:
                self._client.loop_read()
            except Exception as error:  # paho lets a malformed packet's error through
                self._fail(aiomqtt.MqttError(f"unreadable packet: {error!r}"))
                return
            if self.received == before:
                break
        # Bytes that TLS has already decrypted do not make the socket readable.
        connection = self._client.socket()
        if isinstance(connection, ssl.SSLSocket) and connection.pending():
            self._loop.call_soon(self._read)

    def _fail(self, error: aiomqtt.MqttError) -> None:
        self.pause()
        outcome = self._disconnected if self._connected.done() else self._connected
        if not outcome.done():
            outcome.set_exception(error)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        def start() -> None:
            self._misc_task = self._loop.create_task(self._misc_loop())
            self._watch()

        self._loop.call_soon_threadsafe(start)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def start() -> None:
            if client.socket():  # it may have closed in the meantime
                self._loop.add_writer(sock, client.loop_write)

        self._loop.call_soon_threadsafe(start)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self.resumed = flags.session_present
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self,
        client: Any,
        userdata: Any,
        flags: Any,
        reason_code: ReasonCode,
        properties: Any = None,
    ) -> None:
        if not self._connected.done():
            self._fail(ClosedEarly("the connection was closed without an answer"))
        else:
            super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self.received += 1
        self._receive(self, message)


def _session_options(session: Session, version: aiomqtt.ProtocolVersion) -> dict[str, Any]:
    if version != aiomqtt.ProtocolVersion.V5:
        # Here a session never expires, so one that nobody will resume must not be kept.
        return {"clean_session": not session.lasting}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = session.expiry_seconds
    properties.ReceiveMaximum = session.receive_maximum
    return {"clean_start": False, "properties": properties}
