"""An HTTP and SOCKS5 proxy that takes every host name to loopback."""

import base64
import contextlib
import select
import socket
import socketserver
import struct
import threading


class LoopbackProxy(contextlib.ExitStack):
    def __init__(self, user, password):
        super().__init__()
        self.login = f"{user}:{password}".encode()
        self.asked = []  # the host and port of each client that signed in

    def __enter__(self):
        server = self.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler))
        server.daemon_threads, server.proxy, self.port = True, self, server.server_address[1]
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        self.callback(server.shutdown)
        return self


class _Handler(socketserver.StreamRequestHandler):
    rbufsize = 0

    def handle(self):
        is_socks = self.request.recv(1, socket.MSG_PEEK) == b"\x05"
        if not (target := self._socks() if is_socks else self._http()):
            return
        host, port, already_read = target
        self.server.proxy.asked.append((host, port))
        with socket.create_connection(("127.0.0.1", port)) as far, contextlib.suppress(OSError):
            far.sendall(already_read)
            while True:
                for source in select.select([far, self.request], [], [])[0]:
                    if not (data := source.recv(65536)):
                        return
                    (far if source is self.request else self.request).sendall(data)

    def _counted(self):
        return self.rfile.read(self.rfile.read(1)[0])

    def _socks(self):
        self.rfile.read(1), self._counted()
        self.wfile.write(b"\x05\x02")
        self.rfile.read(1)
        if self._counted() + b":" + self._counted() != self.server.proxy.login:
            self.wfile.write(b"\x01\x01")
            return None
        self.wfile.write(b"\x01\x00")
        assert self.rfile.read(4)[3] == 3, "the proxy is to look the name up"
        host, (port,) = self._counted().decode(), struct.unpack("!H", self.rfile.read(2))
        self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
        return host, port, b""

    def _http(self):
        head = b"".join(iter(self.rfile.readline, b"\r\n"))
        if base64.b64encode(self.server.proxy.login) not in head:
            self.wfile.write(b"HTTP/1.1 407 Sign in\r\nContent-Length: 0\r\n\r\n")
            return None
        method, target = head.decode().split()[:2]
        host, port = target.removeprefix("http://").partition("/")[0].split(":")
        if method == "CONNECT":
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
        return host, int(port), b"" if method == "CONNECT" else head + b"\r\n"
