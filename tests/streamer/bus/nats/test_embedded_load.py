"""The embedded broker under floods and crowds."""

import contextlib
import os
import signal
import socket
import threading

import pytest

from tests.support.programs.embedded import on_broker
from tests.support.programs.monitor import ForkedMonitor
from tests.support.programs.mosquitto import mqtt_client, publish
from tests.support.programs.nats import stream_info
from tests.support.programs.processes import free_port, wait_for

pytestmark = pytest.mark.slow

FLOOD = 200_000  # twice what the server would queue
CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
CONNACK = b"\x20\x02\x00\x00"
# What to say first, one message that asks for no answer, a ping, and its answer.
PLAIN = {
    "mqtt": (CONNECT, b"\x30\x12\x00\x0emarket/ticks/A{}", b"\xc0\x00", b"\xd0\x00"),
    "nats": (
        b'CONNECT {"verbose":false}\r\n',
        b"PUB market.ticks.A 2\r\n{}\r\n",
        b"PING\r\n",
        b"PONG",
    ),
}


def port_of(url):
    return int(url.rpartition(":")[2])


def flood(url):
    greeting, message, ping, pong = PLAIN[url[:4]]
    with socket.create_connection(("127.0.0.1", port_of(url))) as client:
        client.sendall(greeting + message * FLOOD + ping)
        while pong not in (answer := client.recv(1 << 16)):
            assert answer


@pytest.mark.parametrize("kind", ["mqtt_url", "nats_url"])
def test_a_flood_loses_nothing_of_its_own_or_of_others(tmp_path, kind):
    def act(broker):
        flooding = threading.Thread(target=flood, args=[getattr(broker, kind)])
        flooding.start()
        bars = 0
        while flooding.is_alive():
            publish(port_of(broker.mqtt_url), [("market/bars/B", "{}")] * 50)
            bars += 50
        publish(port_of(broker.mqtt_url), [("market/bars/B", "{}")])
        stored = stream_info(broker.nats_url, subjects=">").state.subjects
        assert stored == {"market.ticks.A": FLOOD, "market.bars.B": bars + 1}

    on_broker(tmp_path, act)


def test_a_server_that_is_killed_in_a_flood_has_stored_all_that_was_acknowledged(tmp_path):
    def act(broker):
        def flood_until_cut():
            with contextlib.suppress(OSError, AssertionError):
                flood(broker.nats_url)

        publish(port_of(broker.mqtt_url), [("market/ticks/A", "{}")])
        server_pid = server_of(tmp_path)
        flooding = threading.Thread(target=flood_until_cut)
        flooding.start()
        wait_for(lambda: stream_info(broker.direct_url).state.messages > 20_000, "the flood")
        with mqtt_client(port_of(broker.mqtt_url)) as client:
            client.publish("market/bars/B", "{}", qos=1).wait_for_publish(60)
            os.kill(server_pid, signal.SIGKILL)
        flooding.join()
        assert stream_info(broker.nats_url, subjects=">").state.subjects["market.bars.B"] == 1

    on_broker(tmp_path, act)


def server_of(folder):
    """Each line of the log begins with the server's process id."""
    return int((folder / "nats.log").read_text().partition("]")[0].lstrip("["))


@contextlib.contextmanager
def crowd(folder, count, open_files):
    """Yields the monitor, and the clients that were let in."""
    port = free_port()
    config = f"nats.port = 0\nnats.mqtt_port = {port}"
    with ForkedMonitor(folder, config=config, open_files=open_files) as monitor:
        with contextlib.ExitStack() as stack:
            admitted = []
            for _ in range(count):
                client = stack.enter_context(socket.create_connection(("127.0.0.1", port), 20))
                with contextlib.suppress(ConnectionError):
                    client.sendall(CONNECT)
                    admitted += [client] * (client.recv(4) == CONNACK)
            yield monitor, admitted
        wait_for(lambda: admits(port), "room for a client")


def admits(port):
    with socket.create_connection(("127.0.0.1", port), 20) as client:
        client.sendall(CONNECT)
        return client.recv(4) == CONNACK


def test_the_soft_limit_of_open_files_keeps_nobody_out(tmp_path):
    with crowd(tmp_path, 150, open_files=(128, 1024)) as (_, admitted):
        assert len(admitted) == 150


def test_at_the_hard_limit_clients_are_turned_away_aloud(tmp_path):
    with crowd(tmp_path, 100, open_files=(128, 128)) as (monitor, admitted):
        assert 40 < len(admitted) < 64
        monitor.wait_until(lambda: "LimitNOFILE" in monitor.log(), "a warning", 30)
        assert monitor.log().count("LimitNOFILE") == 1
