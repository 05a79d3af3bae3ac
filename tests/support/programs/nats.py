"""Real NATS servers on free loopback ports, and ways to publish to them and look inside."""

import asyncio
import contextlib
import json
import os
import subprocess
import threading
from pathlib import Path

from streamer.bus.address import parse_bus
from streamer.bus.embedded.server import find_binary
from streamer.bus.nats.connection import connected
from streamer.bus.nats.reader import open_reader
from streamer.bus.nats.streams import Role, ensure_log
from streamer.bus.publish import open_publisher
from streamer.config.settings import Settings
from tests.support.programs.monitor import Monitor
from tests.support.programs.processes import free_port, running, wait_for

CLUSTER_CONFIG = Path(__file__).parents[3] / "deploy/nats/server.conf"
DEFAULTS = Settings()


class NatsServer(contextlib.ExitStack):
    """``with NatsServer(folder) as server``. Further arguments are lines of its config."""

    def __init__(self, folder, *config, jetstream="", port=None):
        super().__init__()
        self.port = port or free_port()
        self.url = f"nats://127.0.0.1:{self.port}"
        self.process = None
        self.variables = {}
        self.folder = folder / f"nats-{self.port}"
        self.folder.mkdir(parents=True)
        self.config = self.folder / "nats.conf"
        store = [] if jetstream is None else [f'jetstream {{store_dir: ".", {jetstream}}}']
        self.config.write_text("\n".join([f"listen: 127.0.0.1:{self.port}", *store, *config]))

    def __enter__(self):
        self.start()
        return self

    def start(self):
        log = self.folder / "log"
        with log.open("w") as output:
            command = [find_binary(DEFAULTS), "-c", self.config]
            options = {"cwd": self.folder, "env": os.environ | self.variables, "stderr": output}
            self.process = self.enter_context(running(command, **options))
        wait_for(lambda: "is ready" in log.read_text() or self.process.poll(), "nats-server")
        assert self.process.poll() is None, log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()


def cluster_servers(folder):
    """The three servers of the shipped example, by name, not yet started."""
    routes = [f"127.0.0.1:{free_port()}" for _ in range(3)]
    servers = {}
    for number, route in enumerate(routes, 1):
        server = servers[f"nats-{number}"] = NatsServer(folder)
        server.config = CLUSTER_CONFIG
        server.url = f"nats://volmon:secret@127.0.0.1:{server.port}"
        server.variables = {
            "NATS_NAME": f"nats-{number}",
            "NATS_LISTEN": f"127.0.0.1:{server.port}",
            "NATS_CLUSTER_LISTEN": route,
            "NATS_ROUTES": json.dumps([f"nats://{each}" for each in routes]),
            "NATS_STORE": json.dumps(str(server.folder)),
            "NATS_PASSWORD": '"secret"',
        }
    return servers


class EmbeddedMonitor(Monitor):
    """`volmon run --state` with its own broker, on ports that stay the same over restarts."""

    def __init__(self, folder, *arguments, env=None, forked=True, **options):
        self.mqtt_port, self.nats_port = free_port(), free_port()
        self.mqtt_url = f"mqtt://127.0.0.1:{self.mqtt_port}"
        self.nats_url = f"nats://127.0.0.1:{self.nats_port}"
        self.state = folder / "state"
        ports = {"VOLMON_NATS__MQTT_PORT": self.mqtt_port, "VOLMON_NATS__PORT": self.nats_port}
        env = {name: str(port) for name, port in ports.items()} | (env or {})
        super().__init__(
            folder, "--state", self.state, *arguments, env=env, forked=forked, **options
        )

    def broker_pids(self):
        """The supervisor, then nats-server."""
        table = subprocess.check_output(["ps", "-A", "-o", "ppid=,pid="], text=True)
        child_of = {int(row.split()[0]): int(row.split()[1]) for row in table.splitlines()}
        supervisor = child_of[self.process.pid]
        return supervisor, child_of[supervisor]


def has_ended(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] in ("", "Z")


def with_client(url, action, settings=DEFAULTS):
    """The result of ``await action(client)`` on a connection of its own."""

    async def act():
        async with connected(parse_bus(url, settings.security), settings) as client:
            return await action(client)

    return asyncio.run(act())


def stream_info(url, name="VOLMON", subjects=None):
    return with_client(url, lambda client: client.jetstream().stream_info(name, subjects))


def read_log(url, settings=DEFAULTS):
    """The entries of each partition, and the stream's layout."""

    async def read(client):
        layout = await ensure_log(client, settings, Role.PUBLISHER)
        found = {partition: [] for partition in range(layout.partitions)}
        for partition, entries in found.items():
            async with open_reader(client, layout, partition, 0, 100) as reader:
                while reader.backlog:
                    batch = await reader.take(1)
                    entries += batch.entries if batch else []
        return found, layout

    return with_client(url, read, settings)


def publish(url, messages, settings=DEFAULTS, wait=False):
    """Send (topic, payload) pairs through volmon's publisher, on either kind of bus."""

    async def send():
        async with open_publisher(parse_bus(url, settings.security), settings, wait=wait) as bus:
            for topic, payload in messages:
                await bus.send(topic, payload.encode() if isinstance(payload, str) else payload)

    asyncio.run(send())


class Flow:
    """Publishes in the background, a share of the messages at a time, so that faults hit mid-way.

    Leaving the block sends the rest and waits for its confirmation.
    """

    def __init__(self, url, messages, shares, paced=True):
        self.sent = 0
        self._url = url
        self._paced = paced
        self._messages = messages
        self._share = len(messages) // shares
        self._allowed = 0
        self._error = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, failure, *_):
        if failure is None:
            self.finish()

    def finish(self):
        self._allowed = len(self._messages)
        self._thread.join(200)
        assert not self._thread.is_alive(), "the bus did not confirm everything"
        assert self._error is None, self._error

    def surge(self, fraction=0.5):
        """Release the next share, and return when about that fraction of it has been sent."""
        goal = self._allowed + fraction * self._share
        self._allowed += self._share
        wait_for(lambda: self.sent >= goal or self._error, "the publisher", timeout=200)

    def _run(self):
        try:
            asyncio.run(self._send())
        except Exception as error:
            self._error = error

    async def _send(self):
        async with open_publisher(
            parse_bus(self._url, DEFAULTS.security), DEFAULTS, wait=True
        ) as bus:
            for topic, payload in self._messages:
                while self.sent >= self._allowed:
                    await asyncio.sleep(0.01)
                await bus.send(topic, payload.encode())
                self.sent += 1
                if self._paced and self.sent % 20 == 0:
                    await asyncio.sleep(0.005)
