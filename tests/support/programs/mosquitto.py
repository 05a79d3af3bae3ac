"""A real Mosquitto on a free loopback port, and plain clients for it."""

import contextlib
import getpass
import subprocess
import threading

import paho.mqtt.client as paho

from tests.support.programs.processes import free_port, program, running, wait_for, wait_for_port


class Mosquitto(contextlib.ExitStack):
    """``with Mosquitto(folder) as broker``. Further arguments are lines of its config."""

    def __init__(self, folder, *config, login=None):
        super().__init__()
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._folder = folder / f"mosquitto-{self.port}"
        self._folder.mkdir(parents=True)
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self._folder}/",
            "max_queued_messages 1000000",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            self._password_line(*login) if login else "allow_anonymous true",
            *config,
        ]
        (self._folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def _password_line(self, user, password):
        (self._folder / "passwords").touch()
        self.add_user(user, password)
        return f"password_file {self._folder / 'passwords'}"

    def add_user(self, user, password):
        """Before the start, and only beside a ``login``."""
        path = self._folder / "passwords"
        subprocess.run([program("mosquitto_passwd"), "-b", path, user, password], check=True)

    def __enter__(self):
        self.start()
        return self

    def start(self):
        command = [program("mosquitto"), "-c", self._folder / "mosquitto.conf"]
        with (self._folder / "log").open("a") as log:
            self.process = self.enter_context(running(command, stdout=log, stderr=log))
        wait_for_port(self.port)

    def stop(self):
        """A clean stop, which saves sessions and queued messages."""
        self.process.terminate()
        self.process.wait(30)

    def log(self):
        return (self._folder / "log").read_text()


@contextlib.contextmanager
def mqtt_client(port, login=None, ca_file=None, session="", protocol=paho.MQTTv311):
    """A connected paho client, for any broker. ``session`` is a client id to resume."""
    clean = False if session else None
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, session, clean, protocol=protocol)
    if login:
        client.username_pw_set(*login)
    if ca_file:
        client.tls_set(str(ca_file))
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_for(client.is_connected, "the broker to accept a client")
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def publish(port, messages, retain=False, **connection):
    """Send (topic, payload) pairs at QoS 1, in order, and wait until the broker has them all."""
    window = 200
    unconfirmed = threading.Semaphore(window)
    with mqtt_client(port, **connection) as client:
        client.on_publish = lambda *_: unconfirmed.release()
        for topic, payload in messages:
            assert unconfirmed.acquire(timeout=90)
            client.publish(topic, payload, qos=1, retain=retain)
        for _ in range(window):
            assert unconfirmed.acquire(timeout=90)


@contextlib.contextmanager
def subscribed(port, topic, **connection):
    """Yields a list that fills with the (topic, payload) pairs that arrive."""
    received = []
    granted = threading.Event()
    with mqtt_client(port, **connection) as client:
        client.on_message = lambda _client, _data, got: received.append((got.topic, got.payload))
        client.on_subscribe = lambda *_: granted.set()
        client.subscribe(topic, qos=1)
        assert granted.wait(90)
        yield received
