"""A TCP proxy on loopback that can lose bytes and cut connections."""

import contextlib
import socket
import threading


class Proxy:
    """``with Proxy(server_port) as proxy``: clients connect to ``proxy.port``."""

    def __init__(self, server_port):
        self._server_port = server_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self.port = self._listener.getsockname()[1]
        self.connections = 0
        self.refusing = False  # close new connections at once
        self.losing_upstream = False  # discard what clients send, acknowledgements included
        self.losing_downstream = False

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _close(self._listener)
        self.cut()

    def cut(self):
        """Drop every connection. New ones lose nothing."""
        sockets, self._sockets = self._sockets, []
        _close(*sockets)
        self.losing_upstream = self.losing_downstream = False

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                if self.refusing or not self._join(client):
                    _close(client)

    def _join(self, client):
        try:
            server = socket.create_connection(("127.0.0.1", self._server_port))
        except OSError:
            return False
        self._sockets += [client, server]
        self.connections += 1
        for way in ((client, server, "losing_upstream"), (server, client, "losing_downstream")):
            threading.Thread(target=self._pump, args=way, daemon=True).start()
        return True

    def _pump(self, source, sink, losing):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                if not getattr(self, losing):
                    sink.sendall(data)
        _close(source, sink)


def _close(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
