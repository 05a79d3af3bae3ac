"""The process that stands between the monitor and nats-server, and outlives a kill -9.

It runs the server until its own standard input closes, which the death of the monitor does too.
It also relays the public MQTT port, because the server acknowledges an MQTT message whether or not
our stream took it. So publishers are let in only once the stream exists, are held back while the
disk is full, and at the end get every acknowledgement that they are owed before the server stops.

Run as a script, with the standard library alone:
``supervisor.py LISTENER_FD LOCK_FD RESERVE_BYTES OWNER_PID SERVER_COMMAND...``, in the broker's
folder. If the owner is not 0, the folder is temporary, and is removed should that process die.
A line on standard input gives the server's own MQTT port, and opens the gate.
"""

import asyncio
import contextlib
import ctypes
import os
import re
import shutil
import signal
import socket
import sys

_PR_SET_PDEATHSIG = 1
_READ_BYTES = 1 << 14
_DRAIN_SECONDS = 5.0
_STORE_SECONDS = 0.25  # the stream stores a message moments after the MQTT side acknowledges it
_FAREWELL_SECONDS = 1.0
_EXIT_SECONDS = 10.0
_LOG_BYTES = 8 << 20
_WRITE_ERROR = re.compile(
    rb"\[ERR\] (Filestore \S+ Critical write error|JetStream out of \w* ?resources)"
)
_MOST_OWED = 2000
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
    """One client's connection, joined to one with the server."""

    def __init__(self, client: Streams, server: Streams, reserve_bytes: int) -> None:
        self._client = client
        self._server = server
        self._reserve_bytes = reserve_bytes
        self._asked = PacketCounter(_WANT_ANSWERS)
        self._answered = PacketCounter(_ANSWERS)
        self._uplink = asyncio.create_task(self._pass_requests())
        self._downlink = asyncio.create_task(self._pass_replies())

    def wind_up(self) -> None:
        self._uplink.cancel()

    async def run(self) -> None:
        reader, writer = self._client
        await asyncio.wait([self._uplink, self._downlink], return_when=asyncio.FIRST_COMPLETED)
        self.wind_up()
        with contextlib.closing(self._server[1]), contextlib.suppress(OSError):
            async with asyncio.timeout(_DRAIN_SECONDS):
                # A message that is stored and not acknowledged would be sent, and counted, again.
                while self._answered.count < self._asked.count and not self._downlink.done():
                    await asyncio.sleep(0.01)
                self._server[1].write_eof()
                await asyncio.wait([self._uplink, self._downlink])
        # Closing with input unread would reset the connection, and void the last answers.
        writer.write_eof()
        async with asyncio.timeout(_FAREWELL_SECONDS):
            while await reader.read(_READ_BYTES):
                pass

    async def _pass_requests(self) -> None:
        reader, writer = self._client[0], self._server[1]
        with contextlib.suppress(OSError):
            while data := await reader.read(_READ_BYTES):
                # The second condition keeps what is owed at the end within a moment's work.
                while self._disk_is_full() or self._asked.count - self._answered.count > _MOST_OWED:
                    await asyncio.sleep(0.01)
                self._asked.feed(data)
                writer.write(data)
                await writer.drain()

    async def _pass_replies(self) -> None:
        reader, writer = self._server[0], self._client[1]
        with contextlib.suppress(OSError):
            while data := await reader.read(_READ_BYTES):
                self._answered.feed(data)
                if not writer.is_closing():
                    writer.write(data)
                    with contextlib.suppress(OSError):
                        await writer.drain()

    def _disk_is_full(self) -> bool:
        return shutil.disk_usage(".").free < self._reserve_bytes


class Gate:
    def __init__(self, server_port: int, reserve_bytes: int) -> None:
        self._server_port = server_port
        self._reserve_bytes = reserve_bytes
        self._relays: set[Relay] = set()
        self._open = True

    async def admit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            server = await asyncio.open_connection("127.0.0.1", self._server_port)
            if self._open:
                self._relays.add(relay := Relay((reader, writer), server, self._reserve_bytes))
                try:
                    await relay.run()
                finally:
                    self._relays.remove(relay)

    async def close(self) -> None:
        """Pass on no more, and wait until the server has answered all that it got."""
        self._open = False
        for relay in self._relays:
            relay.wind_up()
        while self._relays:
            await asyncio.sleep(0.01)
        await asyncio.sleep(_STORE_SECONDS)


async def _serve_until_orphaned(listener: socket.socket, reserve_bytes: int) -> None:
    orders = asyncio.StreamReader()
    loop = asyncio.get_running_loop()
    pipe, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
    # A service manager signals every process of the unit.
    loop.add_signal_handler(signal.SIGTERM, pipe.close)
    if server_port := await orders.readline():
        gate = Gate(int(server_port), reserve_bytes)
        door = await asyncio.start_server(gate.admit, sock=listener)
        await orders.read()
        door.close()
        await gate.close()


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


async def _copy_log(server: asyncio.subprocess.Process, output: asyncio.StreamReader) -> None:
    """Through a pipe, since the lines that matter most are written when the disk is full."""
    while lines := await output.read(_LOG_BYTES):
        if _WRITE_ERROR.search(lines):
            # From now on that stream takes nothing, yet the MQTT port would go on acknowledging.
            with contextlib.suppress(ProcessLookupError):
                server.kill()
        with contextlib.suppress(OSError):
            if os.fstat(sys.stdout.fileno()).st_size > _LOG_BYTES:
                os.ftruncate(sys.stdout.fileno(), 0)
            os.write(sys.stdout.fileno(), lines)


async def _keep(listener_fd: int, lock_fd: int, reserve_bytes: int, command: list[str]) -> int:
    server = await asyncio.create_subprocess_exec(
        *command,
        stdin=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
        pass_fds=[lock_fd],  # so that no second server opens the store while this one lives
        preexec_fn=_end_with_parent,
    )
    assert server.stderr
    ended = asyncio.create_task(_copy_log(server, server.stderr))
    serving = asyncio.create_task(
        _serve_until_orphaned(socket.socket(fileno=listener_fd), reserve_bytes)
    )
    await asyncio.wait([ended, serving], return_when=asyncio.FIRST_COMPLETED)
    for stop in (server.terminate, server.kill):
        if not ended.done():
            with contextlib.suppress(ProcessLookupError):
                stop()
            await asyncio.wait([ended], timeout=_EXIT_SECONDS)
    status = await server.wait()
    return 128 - status if status < 0 else status


if __name__ == "__main__":
    _listener_fd, _lock_fd, _reserve_bytes, _owner = map(int, sys.argv[1:5])
    _status = asyncio.run(_keep(_listener_fd, _lock_fd, _reserve_bytes, sys.argv[5:]))
    if _owner not in (0, os.getppid()):
        shutil.rmtree(os.getcwd(), ignore_errors=True)
    sys.exit(_status)
