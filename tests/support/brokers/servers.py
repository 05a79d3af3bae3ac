"""The brokers, each on free loopback ports, with ``start`` and ``stop`` for a clean restart.

All but the default Mosquittos refuse topics that end in DENIED.
"""

import contextlib
import json
import os
from pathlib import Path

import pytest

from tests.support.programs.mosquitto import Mosquitto
from tests.support.programs.nats import NatsServer
from tests.support.programs.processes import free_port, program, running, wait_for, wait_for_port

SHIPPED_CONFIG = Path(__file__).parents[3] / "deploy/mosquitto/volmon.conf"
# The monitor's lines are those of docs/reference/operations.md.
ACL = """
user volmon
topic read market/ticks/#
topic read market/bars/#
topic write volmon/estimates/#
topic write volmon/events/#
topic readwrite volmon/echo/#
topic deny volmon/estimates/DENIED
user feed
topic write market/#
topic deny market/bars/DENIED
user viewer
topic read volmon/#
"""


def default_mosquitto(folder):
    """As Debian installs it."""
    return Mosquitto(folder, "max_queued_messages 1000", "set_tcp_nodelay false")


def advised_mosquitto(folder):
    return Mosquitto(folder, *SHIPPED_CONFIG.read_text().splitlines())


def strict_mosquitto(folder, *config):
    """The advised queue, behind logins, an ACL, a size limit and one connection for each user."""
    acl = folder / "acl"
    acl.write_text(ACL)
    strict = f"acl_file {acl}", "max_packet_size 20000", "use_username_as_clientid true"
    lines = (*SHIPPED_CONFIG.read_text().splitlines(), "max_inflight_messages 10", *strict)
    broker = Mosquitto(folder, *lines, *config, login=("volmon", "secret"))
    broker.add_user("feed", "secret")
    broker.add_user("viewer", "secret")
    return broker


class NatsMqttPort(NatsServer):
    def __init__(self, folder):
        self.mqtt_port = free_port()
        rules = "{publish: {deny: [market.bars.DENIED, volmon.estimates.DENIED]}}"
        super().__init__(
            folder,
            "server_name: tested",
            f"mqtt {{listen: 127.0.0.1:{self.mqtt_port}}}",
            f"authorization {{users: [{{user: all, permissions: {rules}}}]}}",
            "no_auth_user: all",
        )
        self.port, self.url = self.mqtt_port, f"mqtt://127.0.0.1:{self.mqtt_port}"

    def stop(self):
        self.process.terminate()
        self.process.wait(30)


class _Server(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._folder = folder / f"broker-{self.port}"
        self._folder.mkdir(parents=True)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def _run(self, *command, **options):
        with (self._folder / "log").open("a") as log:
            return self.enter_context(running(command, stdout=log, stderr=log, **options))


class Aedes(_Server):
    """With its default store, which is memory. The arguments are patterns of topics."""

    HOME = Path(__file__).with_name("aedes")

    def __init__(self, folder, no_publishing="DENIED$", no_subscribing="^$"):
        if not (self.HOME / "node_modules").exists():
            pytest.skip(f"aedes is not installed: run npm install --no-package-lock in {self.HOME}")
        super().__init__(folder)
        self._forbidden = no_publishing, no_subscribing

    def start(self):
        script = self.HOME / "broker.mjs"
        self.process = self._run(program("node"), script, self.port, *self._forbidden)
        wait_for_port(self.port)


class RabbitMq(_Server):
    """Debian's, with its MQTT plugin and an epmd of its own. It uses none of the system's files."""

    SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")

    def __init__(self, folder):
        if not self.SERVER.exists():
            pytest.skip("rabbitmq-server is not installed")
        super().__init__(folder)
        home = self._folder
        self._epmd_port, self._epmd = free_port(), None
        guest = {"user": "guest", "vhost": "/"}
        definitions = {
            "vhosts": [{"name": "/"}],
            "users": [{"name": "guest", "password": "guest", "tags": ""}],
            "permissions": [guest | dict.fromkeys(("configure", "write", "read"), ".*")],
            "topic_permissions": [
                guest | {"exchange": "amq.topic", "write": "^(?!.*DENIED$)", "read": ".*"}
            ],
        }
        (home / "definitions.json").write_text(json.dumps(definitions))
        (home / "plugins").write_text("[rabbitmq_mqtt].")
        (home / "rabbitmq.conf").write_text(
            "listeners.tcp = none\n"
            f"mqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            "distribution.listener.interface = 127.0.0.1\n"
            f"load_definitions = {home / 'definitions.json'}\n"
        )
        (home / "inetrc").write_text('{lookup, [file]}.\n{host, {127,0,0,1}, ["localhost"]}.\n')
        variables = {
            "HOME": home,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": self._epmd_port,
            "ERL_INETRC": home / "inetrc",
            "RABBITMQ_NODENAME": f"tested{self.port}@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONF_ENV_FILE": home / "no-environment",
            "RABBITMQ_CONFIG_FILE": home / "rabbitmq.conf",
            "RABBITMQ_ADVANCED_CONFIG_FILE": home / "no-advanced.config",
            "RABBITMQ_ENABLED_PLUGINS_FILE": home / "plugins",
            "RABBITMQ_MNESIA_BASE": home / "data",
            "RABBITMQ_LOG_BASE": home / "logs",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": (
                "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1} "
                "+sbwt none +sbwtdcpu none +sbwtdio none"
            ),
        }
        self._env = os.environ | {name: str(value) for name, value in variables.items()}

    def start(self):
        if not self._epmd:
            self._epmd = self._run(program("epmd"), env=self._env)
            wait_for_port(self._epmd_port)
        log = self._folder / "log"
        before = log.read_text().count("completed with")
        self.process = self._run(self.SERVER, env=self._env, cwd=self._folder)
        wait_for(
            lambda: log.read_text().count("completed with") > before or self.process.poll(),
            "RabbitMQ",
            timeout=240,
        )
        assert self.process.poll() is None, log.read_text()
        wait_for_port(self.port)
