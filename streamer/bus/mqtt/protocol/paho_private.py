"""All use of paho's private methods. pyproject.toml caps it at the minor version that was tested.

Its public interface has no way to share the socket, and its own handling of PUBLISH and PUBACK
costs more than all the models do for a bar.
"""

import io

from paho.mqtt.client import Client

from streamer.bus.mqtt.protocol.packets import PUBACK


class SharedSocketClient(Client):
    """A paho client that reads only what it is given, and writes our packets among its own."""

    _given = io.BytesIO()

    def give(self, packet: bytes) -> None:
        """An empty packet is the end of the connection."""
        self._given = io.BytesIO(packet)
        self.loop_read()

    def write(self, packets: bytes) -> None:
        self._packet_queue(PUBACK, packets, 0, 1)

    def next_packet_id(self) -> int:
        return self._mid_generate()

    def _sock_recv(self, bufsize: int) -> bytes:
        data = self._given.read(bufsize)
        if not data and self._given.tell():
            raise BlockingIOError
        return data
