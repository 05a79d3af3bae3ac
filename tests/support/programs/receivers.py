"""Notification services on loopback, which can fail, hang and come back."""

import contextlib
import json
import re
import threading
import time
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from aiosmtpd.controller import Controller

from tests.support.programs.processes import free_port

SECRET = "s3cr3t-t0pic"


class Received(NamedTuple):
    title: str
    body: str
    at: float

    @property
    def ids(self):
        return re.findall(r"\b[0-9a-f]{12}\b", self.body)


class _Inbox(contextlib.ExitStack):
    """``mode`` is "up", "failing" or "hanging". ``tried`` also has what was not taken."""

    def __init__(self):
        super().__init__()
        self.port, self.mode = free_port(), "up"
        self.taken, self.tried = [], []

    def ids(self):
        return [each for message in self.taken for each in message.ids]

    def text(self):
        return "\n".join(message.body for message in self.taken)

    def _receive(self, title, body):
        """Whether it is taken."""
        self.tried.append(message := Received(title, body, time.time()))
        is_up = self.mode == "up"
        while self.mode == "hanging":
            time.sleep(0.02)
        self.taken += [message] * is_up
        return is_up


class Webhook(_Inbox):
    """It also counts the GETs of a heartbeat."""

    def __init__(self):
        super().__init__()
        self.url, self.fetches = f"json://127.0.0.1:{self.port}/{SECRET}", 0

    def __enter__(self):
        inbox = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                content = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                inbox.check(self.path, content)
                self.answer(inbox._receive(content["title"], content["message"]))

            def do_GET(self):
                inbox.fetches += 1
                self.answer(inbox.mode == "up")

            def answer(self, is_taken):
                with contextlib.suppress(OSError):  # the monitor may have been killed
                    self.send_response(200 if is_taken else 503)
                    self.end_headers()
                    self.wfile.write(b"{}")

            def log_message(self, *_):
                pass

        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", self.port), Handler))
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        self.callback(server.shutdown)
        self.callback(setattr, self, "mode", "up")
        return self

    def check(self, path, content):
        assert path == f"/{SECRET}"


class Ntfy(Webhook):
    """As its API for publishing JSON: a POST to the root, with the topic in the body."""

    def __init__(self):
        super().__init__()
        self.url = f"ntfy://127.0.0.1:{self.port}/{SECRET}?mode=private"

    def check(self, path, content):
        assert (path, content["topic"]) == ("/", SECRET)


class Smtp(_Inbox):
    def __init__(self):
        super().__init__()
        addresses = "from=volmon@example.com&to=desk@example.com"
        self.url = f"mailto://127.0.0.1:{self.port}?{addresses}&format=text"

    def __enter__(self):
        controller = Controller(self, hostname="127.0.0.1", port=self.port, server_hostname="mail")
        controller.start()
        self.callback(controller.stop)
        self.callback(setattr, self, "mode", "up")
        return self

    async def handle_DATA(self, _server, _session, envelope):
        mail = message_from_bytes(envelope.content, policy=policy.default)
        is_taken = self._receive(mail["Subject"], mail.get_body().get_content())
        return "250 OK" if is_taken else "451 Try again later"
