"""Kills, cuts, restarts and a full disk change no number."""

import contextlib
import json
import random
import resource
import time
import urllib.error

import pytest

from tests.support.programs import nats
from tests.support.programs.monitor import ForkedMonitor, Monitor, assert_reaches, replayed
from tests.support.programs.mosquitto import Mosquitto, publish
from tests.support.programs.proxy import Proxy
from tests.support.programs.trials import EAGER_SNAPSHOTS, kill_repeatedly
from tests.support.simulated.markets import daily_bars, interleaved, ticks

pytestmark = pytest.mark.slow

BARS, TICKS = 600, 4000


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """Messages, and the estimates that they must end in."""
    folder = tmp_path_factory.mktemp("market")
    bars, trades = daily_bars(folder, "BARS", BARS), ticks(folder, "TICKS", TICKS)
    return interleaved(bars, trades), replayed(folder, bars.path, trades.path)


def durable(folder, url, config=""):
    return ForkedMonitor(
        folder, "--bus", url, "--state", folder / "state", config=EAGER_SNAPSHOTS + config
    )


def taken(monitor):
    return monitor.scrape().total("volmon_ticks_total")


def assert_exact(monitor, expected):
    monitor.wait_total("volmon_ticks_total", TICKS)
    assert_reaches(expected, monitor)
    assert monitor.scrape().total("volmon_rejected_total") == 0


def test_kills_at_random_moments(tmp_path, broker, market):
    messages, expected = market
    with durable(tmp_path, broker.url) as monitor:
        kill_repeatedly(monitor, broker.port, messages, 4, random.Random(7))
        assert_exact(monitor, expected)


def test_lost_acknowledgements_and_lost_messages(tmp_path, broker, market):
    messages, expected = market
    with (
        Proxy(broker.port) as proxy,
        durable(tmp_path, f"mqtt://127.0.0.1:{proxy.port}") as monitor,
    ):

        def take_without_acknowledging(part):
            wanted = taken(monitor) + sum("ticks" in topic for topic, _ in part)
            proxy.losing_upstream = True
            publish(broker.port, part)
            monitor.wait_total("volmon_ticks_total", wanted)

        def reconnect(interruption):
            connections = monitor.log().count("connected to")
            interruption()
            monitor.wait_until(
                lambda: monitor.log().count("connected to") > connections, "a return"
            )

        def crash():
            monitor.kill()
            proxy.cut()
            monitor.start()

        def restart_broker():
            broker.stop()
            proxy.cut()
            monitor.wait_until(lambda: not monitor.scrape().total("volmon_bus_up"), "bus_up = 0")
            broker.start()

        for start, interruption in ((0, proxy.cut), (800, crash), (1600, restart_broker)):
            take_without_acknowledging(messages[start : start + 800])
            reconnect(interruption)
        # These come again with the DUP flag too, but have never been seen.
        proxy.losing_downstream = True
        publish(broker.port, messages[2400:3200])
        reconnect(proxy.cut)
        publish(broker.port, messages[3200:])
        proxy.cut()
        assert_exact(monitor, expected)


def tick_flood(count):
    return [
        ("market/ticks/X", json.dumps({"time": 1_700_000_000_000 + number // 2, "price": 100}))
        for number in range(count)
    ]


def test_a_burst_outgrows_our_queue_and_the_brokers_and_is_not_lost(tmp_path):
    with (
        Mosquitto(tmp_path, "max_queued_messages 100") as broker,
        durable(tmp_path, broker.url, "limits.queue_messages = 100") as monitor,
    ):
        with monitor.frozen():
            publish(broker.port, tick_flood(1000))
        assert "being dropped" not in broker.log()
        monitor.wait_total("volmon_ticks_total", 1000)


def test_kills_in_a_backlog_that_is_logged_ahead_of_the_models(tmp_path, broker):
    """Large messages, so that each take from the inbox has several parts."""
    ticks_of = [[{"time": 1_700_000_000 + n, "price": 100 + n % 7}] * 1000 for n in range(400)]
    backlog = [("market/ticks/X", json.dumps(each)) for each in ticks_of]
    with durable(tmp_path, broker.url, "spike = 1") as monitor:
        with monitor.frozen():
            publish(broker.port, backlog)
        for share in (50_000, 200_000):
            monitor.wait_until(lambda share=share: taken(monitor) >= share, "part of the backlog")
            monitor.kill()
            monitor.start()
        publish(broker.port, [("market/ticks/X", "the end")])
        monitor.wait_total("volmon_rejected_total", 1)
        monitor.wait_total("volmon_ticks_total", 400_000)


def test_more_unacknowledged_messages_than_there_are_packet_ids(tmp_path, broker):
    flood = tick_flood(90_001)
    with (
        Proxy(broker.port) as proxy,
        durable(tmp_path, f"mqtt://127.0.0.1:{proxy.port}") as monitor,
    ):
        with monitor.frozen():
            nats.publish(broker.url, flood[:-1])  # our own publisher, for its speed
        monitor.wait_until(lambda: taken(monitor), "the first acknowledgements")
        proxy.losing_upstream = True
        # Mosquitto 2.0 answers those with its whole queue; a stricter broker stops short.
        with contextlib.suppress(TimeoutError):
            monitor.wait_until(lambda: taken(monitor) == len(flood) - 1, "the flood", timeout=10)
        proxy.cut()
        publish(broker.port, [flood[-1], ("market/ticks/X", "the end")])
        monitor.wait_total("volmon_rejected_total", 1)
        monitor.wait_total("volmon_ticks_total", len(flood))


def test_a_full_disk_holds_input_at_the_broker(tmp_path, broker, market):
    messages, expected = market
    with durable(tmp_path, broker.url, "limits.queue_messages = 100") as monitor:

        def limit_files(size):
            resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (size, -1))

        def fill_disk(part):
            before = taken(monitor)
            limit_files(4096)
            publish(broker.port, part)
            monitor.wait_until(lambda: "cannot write the log" in not_ready_reason(), "a complaint")
            assert taken(monitor) == before
            assert monitor.scrape().total("volmon_queue_messages") <= 100

        def not_ready_reason():
            try:
                return monitor.get("/readyz")
            except urllib.error.HTTPError as refusal:
                return refusal.read().decode()

        fill_disk(messages[:2000])
        assert "nothing is acknowledged" in monitor.log()
        limit_files(-1)
        monitor.wait_total("volmon_ticks_total", sum("ticks" in t for t, _ in messages[:2000]))
        monitor.wait_ready()
        fill_disk(messages[2000:])
        assert monitor.stop() == 1
        monitor.start()
        assert_exact(monitor, expected)


def test_no_bar_closes_while_the_connection_is_silently_dead(tmp_path, broker):
    options = ["--interval", "1s", "--models", "ewma"]
    with (
        Proxy(broker.port) as proxy,
        Monitor(tmp_path, "--bus", f"mqtt://127.0.0.1:{proxy.port}", *options) as monitor,
    ):
        tick = ("market/ticks/X", json.dumps({"time": time.time(), "price": 100}))
        publish(broker.port, [tick])
        monitor.wait_total("volmon_ticks_total", 1)
        proxy.losing_downstream = True
        publish(broker.port, [tick])
        time.sleep(4)  # past the bar's end and its grace
        proxy.cut()
        monitor.wait_total("volmon_ticks_total", 2)
