"""One connection to a broker. All use of aiomqtt's and paho's private attributes is in this file.

aiomqtt acknowledges a message as it arrives, and its queue either grows without bound or discards.
We need to acknowledge after the commit, and to stop reading when we fall behind. So it connects,
signs in, subscribes and keeps the connection alive, and the messages themselves pass it by.
"""

import asyncio
import io
import socket
import ssl
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import aiomqtt
from paho.mqtt import MQTTException
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamer.bus.address import BusAddress
from streamer.bus.mqtt import packets
from streamer.bus.mqtt.packets import Publication

_READ_BYTES = 256 << 10
_READS_IN_A_ROW = 500  # with TLS, a read can be as little as one message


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
        receive: Callable[["Client", Publication], None] = lambda *_: None,
        confirmed: Callable[[int], None] = lambda _: None,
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
        self._confirmed = confirmed
        self._has_properties = version == aiomqtt.ProtocolVersion.V5
        self._reading = True
        self._incoming = bytearray()
        self._outgoing: list[bytes] = []
        self._for_paho = io.BytesIO()
        self._client._sock_recv = self._feed_paho  # type: ignore[method-assign]
        self._client.disable_logger()

    def send(self, topic: str, payload: bytes) -> int:
        """Publish at QoS 1. ``confirmed`` is called with the packet id that this returns."""
        packet_id = self._client._mid_generate()
        self._write_soon(packets.publish_packet(topic, payload, packet_id, self._has_properties))
        return packet_id

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        self._write_soon(packets.puback_packets(packet_ids))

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
        # aiomqtt forgets a loss that comes on the heels of the broker's greeting.
        if self._client.socket():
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
        try:
            self._take_packets()  # those that a pause left
            if self._reading and (connection := self._client.socket()):
                is_open = self._fill(connection)
                self._take_packets()
                if not is_open and self._reading:
                    self._tell_paho(b"")
        except (ValueError, IndexError, MQTTException) as error:
            self._fail(aiomqtt.MqttError(f"the other side does not speak MQTT ({error})"))

    def _fill(self, connection: Any) -> bool:
        """False once the connection has ended."""
        before = len(self._incoming)
        try:
            for _ in range(_READS_IN_A_ROW):
                # Asking for more than a TLS record holds leaves nothing decrypted but unread.
                if not (data := connection.recv(_READ_BYTES)):
                    return False
                self._incoming += data
                if len(self._incoming) - before >= _READ_BYTES:
                    break
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        except OSError:
            return False
        if len(self._incoming) > before and self._client.is_connected():
            # Any sign of life will do: the answer to a ping can be stuck behind a backlog.
            self._tell_paho(packets.PINGRESP)
        return True

    def _take_packets(self) -> None:
        data, done = self._incoming, 0
        while self._reading and done < len(data):
            try:
                start, end = packets.span(data, done + 1)
            except IndexError:
                break
            if end > len(data):
                break
            flags = data[done]
            if flags & (packets.KIND_BITS | packets.QOS_2) == packets.PUBLISH:
                body = bytes(data[start:end])
                self._deliver(packets.read_publish(flags, body, self._has_properties))
            elif flags == packets.PUBACK:
                self._confirmed(data[start] << 8 | data[start + 1])
            else:
                self._tell_paho(bytes(data[done:end]))
            done = end
        del data[:done]

    def _deliver(self, publication: Publication) -> None:
        self.received += 1
        self._receive(self, publication)

    def _tell_paho(self, packet: bytes) -> None:
        """An empty packet is the end of the connection."""
        self._for_paho = io.BytesIO(packet)
        self._client.loop_read()

    def _feed_paho(self, bufsize: int) -> bytes:
        data = self._for_paho.read(bufsize)
        if not data and self._for_paho.tell():
            raise BlockingIOError
        return data

    def _write_soon(self, data: bytes) -> None:
        if not self._outgoing:
            self._loop.call_soon(self._write)
        self._outgoing.append(data)

    def _write(self) -> None:
        data, self._outgoing = b"".join(self._outgoing), []
        if data and self._client.is_connected():
            # Through paho's queue, so that its own packets do not land in the middle of ours.
            self._client._packet_queue(packets.PUBACK, data, 0, 1)
            self._client.loop_write()

    def _fail(self, error: aiomqtt.MqttError) -> None:
        self._reading = False
        self._client._sock_close()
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
            if client.socket() and client.want_write():  # either may have changed meanwhile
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
        # QoS 2, left over from another use of our client id: paho has acknowledged it.
        self._deliver(Publication(message.topic, bytes(message.payload), 0, message.retain, False))


def _session_options(session: Session, version: aiomqtt.ProtocolVersion) -> dict[str, Any]:
    if version != aiomqtt.ProtocolVersion.V5:
        # Here a session never expires, so one that nobody will resume must not be kept.
        return {"clean_session": not session.lasting}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = session.expiry_seconds
    properties.ReceiveMaximum = session.receive_maximum
    return {"clean_start": False, "properties": properties}
