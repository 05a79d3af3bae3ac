"""Brokers that refuse, limit, reorder or drop: the monitor goes on, and says what was lost."""

import json
import socketserver
import threading
import time

import pytest

from tests.support.brokers.servers import (
    Aedes,
    NatsMqttPort,
    default_mosquitto,
    strict_mosquitto,
)
from tests.support.programs.monitor import ForkedMonitor
from tests.support.programs.mosquitto import Mosquitto, mqtt_client, publish, subscribed
from tests.support.programs.nats import NatsServer, with_client
from tests.support.programs.nats import publish as publish_as_volmon
from tests.support.programs.processes import volmon
from tests.support.simulated.markets import daily_bars, interleaved

pytestmark = pytest.mark.slow

FEED, VIEWER = ("feed", "secret"), ("viewer", "secret")
PATIENCE = 60
LONG = "\N{MONEY BAG}" * 128  # 512 bytes


def durable(folder, url, *options, config=""):
    options = "--bus", url, "--state", folder / "state", "--models", "ewma", *options
    return ForkedMonitor(folder, *options, config=config)


def reach(monitor, name, count):
    monitor.wait_until(lambda: monitor.scrape().total(name) >= count, f"{name} {count}", PATIENCE)
    assert monitor.scrape().total(name) == count


def renamed(market, symbol):
    return [(f"market/bars/{symbol}", payload) for _, payload in market.messages]


@pytest.mark.parametrize("server", [NatsMqttPort, Aedes])
def test_a_retained_bar_does_not_overtake_the_backlog(tmp_path, server):
    bars = daily_bars(tmp_path, "X", 1500).messages
    with server(tmp_path) as broker, durable(tmp_path, broker.url) as monitor:
        publish(broker.port, bars[:100])
        reach(monitor, "volmon_bars_total", 100)
        assert monitor.stop() == 0
        publish(broker.port, bars[100:-1])
        publish(broker.port, bars[-1:], retain=True)
        monitor.start()
        reach(monitor, "volmon_bars_total", len(bars))


def test_a_retained_bar_that_was_never_queued_is_picked_up_after_a_restart(tmp_path, broker):
    bars = daily_bars(tmp_path, "X", 30).messages
    with durable(tmp_path, broker.url) as monitor:
        publish(broker.port, bars[:10])
        assert monitor.stop() == 0
        publish(broker.port, bars[10:-1])
        with mqtt_client(broker.port) as client:
            client.publish(*bars[-1], qos=0, retain=True).wait_for_publish()
        monitor.start()
        reach(monitor, "volmon_bars_total", len(bars))


def test_a_session_that_has_lost_its_subscriptions_gets_them_again(tmp_path, broker):
    with durable(tmp_path, broker.url, config='mqtt.client_id = "watcher"') as monitor:
        assert monitor.stop() == 0
        with mqtt_client(broker.port, session="watcher") as client:
            client.unsubscribe(["market/bars/#", "market/ticks/#"])
            client.publish("other", qos=1).wait_for_publish()
        monitor.start()

        def heard():
            publish(broker.port, daily_bars(tmp_path, "X", 1).messages)
            return monitor.scrape().total("volmon_bars_total")

        monitor.wait_until(heard, "a bar", PATIENCE)


def test_a_replay_that_the_broker_refuses_fails(tmp_path):
    path = daily_bars(tmp_path, "DENIED", 500).path
    with strict_mosquitto(tmp_path) as broker:
        result = volmon("replay", path, "--bus", broker.url.replace("//", "//feed:secret@"))
    assert (result.returncode, result.stdout) == (1, "")
    assert "market/bars/DENIED" in result.stderr
    assert "Not authorized" in result.stderr


@pytest.mark.parametrize(
    ("server", "symbol", "protocol"),
    [
        (lambda folder: Mosquitto(folder, "message_size_limit 840"), LONG, "5"),
        (lambda folder: Mosquitto(folder, "max_packet_size 900"), LONG, "5"),
        (lambda folder: Mosquitto(folder, "max_packet_size 900"), LONG, "3.1.1"),
        (Aedes, "x" + "/" * 110 + "x", "auto"),
    ],
    ids=["message size", "packet size", "packet size in 3.1.1", "topic levels"],
)
def test_refused_estimates_are_counted_and_block_no_other(tmp_path, server, symbol, protocol):
    bars = daily_bars(tmp_path, "X", 20).messages
    named = [(topic, f'{{"symbol": "{symbol}", {bar[1:]}') for topic, bar in bars]
    with (
        server(tmp_path) as broker,
        durable(tmp_path, broker.url, config=f'mqtt.protocol = "{protocol}"') as monitor,
        subscribed(broker.port, "volmon/estimates/X") as estimates,
    ):
        publish(broker.port, [each for pair in zip(named, bars, strict=True) for each in pair])
        monitor.wait_until(lambda: len(set(estimates)) == 20, "the other estimates", PATIENCE)
        reach(monitor, "volmon_estimates_refused_total", 20)
        assert "lost the connection" not in monitor.log()


def test_estimates_that_nats_refuses_are_counted_and_block_no_other(tmp_path):
    rules = "{publish: {deny: volmon.estimates.DENIED}}"
    login = f"authorization {{users: [{{user: all, permissions: {rules}}}]}}", "no_auth_user: all"
    market = daily_bars(tmp_path, "X", 5)
    with (
        NatsServer(tmp_path, *login) as server,
        ForkedMonitor(tmp_path, "--bus", server.url, config="nats.partitions = 1") as monitor,
    ):

        async def estimates(client):
            subscription = await client.subscribe("volmon.estimates.*")
            for topic, bar in renamed(market, "DENIED") + market.messages:
                await client.publish(topic.replace("/", "."), bar.encode())
            return [(await subscription.next_msg(PATIENCE)).subject for _ in market.messages]

        assert with_client(server.url, estimates) == ["volmon.estimates.X"] * 5
        reach(monitor, "volmon_estimates_refused_total", 5)


@pytest.mark.parametrize(
    ("server", "cuts", "closes"),
    [
        (lambda folder: Mosquitto(folder, "max_qos 0"), 0, True),
        (lambda folder: Aedes(folder, no_publishing="echo"), 1, False),
        (lambda folder: Aedes(folder, no_subscribing="echo"), 1, False),
    ],
    ids=["max_qos 0", "no publishing", "no subscribing"],
)
def test_an_echo_that_the_broker_will_not_have_is_not_pressed(tmp_path, server, cuts, closes):
    def tick(client, symbol):
        client.publish(f"market/ticks/{symbol}", json.dumps({"time": time.time(), "price": 100}))

    with (
        server(tmp_path) as broker,
        durable(tmp_path, broker.url, "--interval", "200ms") as monitor,
        mqtt_client(broker.port) as client,
    ):

        def keep_busy():
            tick(client, "BUSY")
            if closes:
                return monitor.scrape().total("volmon_last_bar_timestamp_seconds", symbol="QUIET")
            return "echo" in monitor.log() and monitor.scrape().total("volmon_bus_up")

        tick(client, "QUIET")
        monitor.wait_until(keep_busy, "the echo's outcome", PATIENCE)
        assert monitor.log().count("lost the connection") == cuts


def test_estimates_go_out_at_the_highest_qos_that_the_broker_has(tmp_path):
    with (
        Mosquitto(tmp_path, "max_qos 0") as broker,
        durable(tmp_path, broker.url) as monitor,
        subscribed(broker.port, "volmon/estimates/X") as estimates,
    ):
        publish_as_volmon(broker.url, daily_bars(tmp_path, "X", 600).messages)
        monitor.wait_until(lambda: len(estimates) == 600, "the estimates", PATIENCE)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_broker_that_names_clients_after_their_user_gets_one_connection(tmp_path, protocol):
    bars = daily_bars(tmp_path, "X", 300).messages
    with strict_mosquitto(tmp_path) as broker:
        url = broker.url.replace("//", "//volmon:secret@")
        with (
            durable(tmp_path, url, config=f'mqtt.protocol = "{protocol}"') as monitor,
            subscribed(broker.port, "volmon/estimates/X", login=VIEWER) as estimates,
        ):
            publish(broker.port, bars[:100], login=FEED)
            monitor.wait_until(lambda: len(estimates) == 100, "the estimates", PATIENCE)
            assert monitor.stop() == 0
            publish(broker.port, bars[100:200], login=FEED)
            publish_as_volmon(url, [])  # as a replay under the monitor's user would connect
            monitor.start()
            publish(broker.port, bars[200:], login=FEED)
            reach(monitor, "volmon_bars_total", 300)
            monitor.wait_until(lambda: len(estimates) == 300, "the estimates", PATIENCE)
    assert "lost the connection" not in monitor.log()
    assert "no session" not in monitor.log()


def test_what_mosquitto_drops_from_a_full_queue_is_counted(tmp_path):
    bars = interleaved(daily_bars(tmp_path, "A", 800), daily_bars(tmp_path, "B", 800))
    with default_mosquitto(tmp_path) as broker, durable(tmp_path, broker.url) as monitor:
        assert monitor.stop() == 0
        publish(broker.port, bars)
        monitor.start()
        reach(monitor, "volmon_bars_total", 1000)
        reach(monitor, "volmon_bus_lost_messages_total", 600)
        assert monitor.scrape().total("volmon_bus_last_loss_timestamp_seconds") > time.time() - 300


def test_a_session_that_the_broker_forgot_is_counted(tmp_path):
    with (
        Mosquitto(tmp_path, "persistence false") as broker,
        durable(tmp_path, broker.url) as monitor,
    ):
        assert not monitor.scrape().total("volmon_bus_last_loss_timestamp_seconds")
        broker.stop()
        broker.start()
        reach(monitor, "volmon_bus_lost_sessions_total", 1)


def test_a_shortened_session_expiry_is_logged(tmp_path):
    """No broker here announces one, so this stands in for it: a CONNACK that grants 60 s."""

    class Greeter(socketserver.BaseRequestHandler):
        def handle(self):
            while packet := self.request.recv(1024):
                kind, packet_id = packet[0], packet[2:4]
                if kind == 0xE0:
                    return
                answers = {
                    0x10: b"\x20\x08\x00\x00\x05\x11" + (60).to_bytes(4),
                    0x82: b"\x90\x05" + packet_id + b"\x00\x01\x01",
                    0xA2: b"\xb0\x04" + packet_id + b"\x00\x00",
                }
                self.request.sendall(answers.get(kind, b""))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Greeter) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with durable(tmp_path, f"mqtt://127.0.0.1:{server.server_address[1]}") as monitor:
            assert "keeps our session for 60 s, not 604800" in monitor.log()
        server.shutdown()
