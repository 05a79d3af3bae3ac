"""One client's connection, joined to one with the server."""

import asyncio
import contextlib

from streamer.bus.supervisor.intake import Intake

_READ_BYTES = 1 << 14
_DRAIN_SECONDS = 60.0
_FAREWELL_SECONDS = 1.0
_MOST_OWED = 2000  # so that what is owed at the end is a moment's work
# First bytes of packets: PUBLISH at QoS 1 or 2, and PUBREL; then PUBACK, PUBREC and PUBCOMP.
_WANT_ANSWERS = frozenset(byte for byte in range(0x30, 0x40) if byte & 0x06) | {0x62}
_ANSWERS = frozenset({0x40, 0x50, 0x70})

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class PacketCounter:
    """Counts the whole MQTT packets of some kinds in a stream of bytes."""

    def __init__(self, first_bytes: frozenset[int]) -> None:
        self.count = 0
        self._first_bytes = first_bytes
        self._rest = bytearray()

    def feed(self, data: bytes) -> None:
        rest, start = self._rest, 0
        rest += data
        while end := self._end_of_packet(start):
            self.count += rest[start] in self._first_bytes
            start = end
        del rest[:start]

    def _end_of_packet(self, start: int) -> int:
        """0 if it is not whole yet. The length is in the next one to four bytes, 7 bits in each."""
        length = 0
        for place, byte in enumerate(self._rest[start + 1 : start + 5]):
            length |= (byte & 0x7F) << (7 * place)
            if byte < 0x80:
                end = start + place + 2 + length
                return end if end <= len(self._rest) else 0
        return 0


class Relay:
    """Passes input on no faster than the stream stores it. That is all that NATS clients need."""

    def __init__(self, client: Streams, server: Streams, intake: Intake) -> None:
        self._client = client
        self._server = server
        self._intake = intake
        self._uplink = asyncio.create_task(self._pass_requests())
        self._downlink = asyncio.create_task(self._pass_replies())

    def wind_up(self) -> None:
        self._uplink.cancel()

    async def run(self) -> None:
        reader, writer = self._client
        try:
            await asyncio.wait([self._uplink, self._downlink], return_when=asyncio.FIRST_COMPLETED)
            self.wind_up()
            with contextlib.suppress(OSError):
                async with asyncio.timeout(_DRAIN_SECONDS):
                    # A message that is stored and not acknowledged would be sent again.
                    while self._owed() > 0 and not self._downlink.done():
                        await asyncio.sleep(0.01)
                    self._server[1].write_eof()
                    await asyncio.wait([self._uplink, self._downlink])
        finally:
            self._uplink.cancel()
            self._downlink.cancel()
        # Closing with input unread would reset the connection, and void the last answers.
        writer.write_eof()
        async with asyncio.timeout(_FAREWELL_SECONDS):
            while await reader.read(_READ_BYTES):
                pass

    def _owed(self) -> int:
        return 0

    async def _before_request(self, data: bytes) -> None:
        await self._intake.make_room(len(data))

    async def _before_reply(self, data: bytes) -> None:
        """JetStream's own acknowledgements need no holding."""

    async def _pass_requests(self) -> None:
        reader, writer = self._client[0], self._server[1]
        with contextlib.suppress(OSError):
            while data := await reader.read(_READ_BYTES):
                await self._before_request(data)
                writer.write(data)
                await writer.drain()

    async def _pass_replies(self) -> None:
        reader, writer = self._server[0], self._client[1]
        with contextlib.suppress(OSError):
            while data := await reader.read(4 * _READ_BYTES):
                await self._before_reply(data)
                if not writer.is_closing():
                    writer.write(data)
                    with contextlib.suppress(OSError):
                        await writer.drain()


class MqttRelay(Relay):
    """Also holds each acknowledgement until the stream has stored its message."""

    def __init__(self, client: Streams, server: Streams, intake: Intake) -> None:
        super().__init__(client, server, intake)
        self._asked = PacketCounter(_WANT_ANSWERS)
        self._answered = PacketCounter(_ANSWERS)

    def _owed(self) -> int:
        return self._asked.count - self._answered.count

    async def _before_request(self, data: bytes) -> None:
        while self._owed() > _MOST_OWED:
            await asyncio.sleep(0.01)
        await super()._before_request(data)
        self._asked.feed(data)

    async def _before_reply(self, data: bytes) -> None:
        before = self._answered.count
        self._answered.feed(data)
        if self._answered.count > before:
            await self._intake.stored()
