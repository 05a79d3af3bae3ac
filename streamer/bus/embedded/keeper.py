"""The process that stands between the monitor and nats-server, and outlives a kill -9.

It runs the server until its own standard input closes, which the death of the monitor does too.
It also relays the public MQTT port, because the server acknowledges an MQTT message whether or not
our stream took it. So publishers are let in only once the stream exists, are held back while the
disk is full, and at the end get every acknowledgement that they are owed before the server stops.

Run as a script, with the standard library alone:
``keeper.py LISTENER_FD LOCK_FD RESERVE_BYTES SERVER_COMMAND...``, in the broker's folder.
A line on standard input gives the server's own MQTT port, and opens the gate.
"""

import asyncio
import contextlib
import ctypes
import shutil
import signal
import socket
import sys

_PR_SET_PDEATHSIG = 1
_READ_BYTES = 1 << 14
_DRAIN_SECONDS = 5.0
_STORE_SECONDS = 0.25  # the stream stores a message moments after the MQTT side acknowledges it
_EXIT_SECONDS = 10.0


class Gate:
    def __init__(self, server_port: int, reserve_bytes: int) -> None:
        self._server_port = server_port
        self._reserve_bytes = reserve_bytes
        self._relays: dict[asyncio.Task[None], asyncio.Task[None]] = {}  # each with its uplink

    async def relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError):
            replies, requests = await asyncio.open_connection("127.0.0.1", self._server_port)
            uplink = asyncio.create_task(self._pass_requests(reader, requests))
            downlink = asyncio.create_task(self._pass_replies(replies, writer))
            self._relays[downlink] = uplink
            with contextlib.closing(requests):
                await downlink
            del self._relays[downlink]
            uplink.cancel()
            await asyncio.wait([uplink])
            # Closing with input unread would reset the connection, and void the last replies.
            writer.write_eof()
            async with asyncio.timeout(_DRAIN_SECONDS):
                while await reader.read(_READ_BYTES):
                    pass

    async def drain(self) -> None:
        """Pass on no more, and wait until the server has answered all that it got."""
        for uplink in self._relays.values():
            uplink.cancel()
        if self._relays:
            await asyncio.wait(list(self._relays), timeout=_DRAIN_SECONDS)
        await asyncio.sleep(_STORE_SECONDS)

    async def _pass_requests(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        with contextlib.suppress(OSError):
            try:
                while data := await reader.read(_READ_BYTES):
                    while shutil.disk_usage(".").free < self._reserve_bytes:
                        await asyncio.sleep(0.25)
                    writer.write(data)
                    await writer.drain()
            finally:
                writer.write_eof()

    @staticmethod
    async def _pass_replies(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError):
            while data := await reader.read(_READ_BYTES):
                writer.write(data)
                await writer.drain()


async def _serve_until_orphaned(listener: socket.socket, reserve_bytes: int) -> None:
    orders = asyncio.StreamReader()
    loop = asyncio.get_running_loop()
    pipe, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
    # A service manager signals every process of the unit.
    loop.add_signal_handler(signal.SIGTERM, pipe.close)
    if server_port := await orders.readline():
        gate = Gate(int(server_port), reserve_bytes)
        door = await asyncio.start_server(gate.relay, sock=listener)
        await orders.read()
        door.close()
        await gate.drain()


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


async def _keep(listener_fd: int, lock_fd: int, reserve_bytes: int, command: list[str]) -> int:
    # The server inherits the lock, so that no second one opens the store while it lives.
    server = await asyncio.create_subprocess_exec(
        *command, stdin=asyncio.subprocess.DEVNULL, pass_fds=[lock_fd], preexec_fn=_end_with_parent
    )
    ended = asyncio.create_task(server.wait())
    serving = asyncio.create_task(
        _serve_until_orphaned(socket.socket(fileno=listener_fd), reserve_bytes)
    )
    await asyncio.wait([ended, serving], return_when=asyncio.FIRST_COMPLETED)
    for stop in (server.terminate, server.kill):
        with contextlib.suppress(ProcessLookupError):
            stop()
        await asyncio.wait([ended], timeout=_EXIT_SECONDS)
    return await ended


if __name__ == "__main__":
    _listener_fd, _lock_fd, _reserve_bytes = map(int, sys.argv[1:4])
    sys.exit(asyncio.run(_keep(_listener_fd, _lock_fd, _reserve_bytes, sys.argv[4:])))
