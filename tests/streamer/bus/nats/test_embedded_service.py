"""`volmon run` with no --bus, as its publishers and subscribers see it."""

import json
import socket

import pytest

from tests.support.programs import mosquitto
from tests.support.programs.monitor import assert_reaches, replayed
from tests.support.programs.nats import EmbeddedMonitor, with_client
from tests.support.programs.processes import volmon, wait_for
from tests.support.simulated.markets import daily_bars

pytestmark = pytest.mark.slow

POISON = [b"{", b"\xff\xfe", b"", b'{"time": "2001-01-01", "close": -1}', b"x" * (2 << 20)]


def test_real_bars_and_ticks_equal_a_replay(tmp_path, market_data):
    """Across refits, with poison messages before them and the bars sent twice."""
    bars = market_data / "panel/index_DAX.csv"
    files = [
        bars,
        *(market_data / f"intraday/ticks_{name}.csv" for name in ("NYSE_trades", "XRPETH_trades")),
    ]
    expected = replayed(tmp_path, *files)
    with EmbeddedMonitor(tmp_path) as monitor:
        mosquitto.publish(monitor.mqtt_port, [("market/bars/index_DAX", each) for each in POISON])
        result = volmon("replay", *files, "--bus", monitor.mqtt_url)
        assert result.returncode == 0, result.stderr
        assert_reaches(expected, monitor)
        rejected = monitor.scrape().total("volmon_rejected_total")
        assert rejected >= len(POISON)

        assert volmon("replay", bars, "--bus", monitor.nats_url).returncode == 0
        wait_for(
            lambda: monitor.scrape().total("volmon_rejected_total") > rejected + 1000, "repeats"
        )
        assert_reaches(expected, monitor)


def test_any_symbol_goes_in_and_out_on_remapped_topics(tmp_path):
    config = '[messages]\nbars_topic = "eu.west/md/b"\nestimates_topic = "out"'
    market = daily_bars(tmp_path, "X", 60)
    payloads = [payload for _, payload in market.messages]
    by_mqtt, by_nats = ["BRK.B", "BTC/USD", "^SPX", "a/b.c/d"], ["BF.B", "ETH/USD", "x.y.z"]

    async def send(client):
        for payload in payloads:
            for symbol in by_nats:
                await client.publish(f"eu//west.md.b.{symbol}", payload.encode())
            named = json.loads(payload) | {"symbol": "S&P 500"}
            await client.publish("eu//west.md.b.SP", json.dumps(named).encode())
        await client.flush()

    with EmbeddedMonitor(tmp_path, config=config) as monitor:
        with mosquitto.subscribed(monitor.mqtt_port, "out/#") as received:
            messages = [(f"eu.west/md/b/{name}", each) for each in payloads for name in by_mqtt]
            mosquitto.publish(monitor.mqtt_port, messages)
            with_client(monitor.nats_url, send)
            wanted = {(f"out/{name}", name) for name in by_mqtt + by_nats}
            wanted.add(("out/S&P%20500", "S&P 500"))
            wait_for(
                lambda: {(topic, json.loads(body)["symbol"]) for topic, body in received} == wanted,
                "estimates of every symbol",
            )
        last = replayed(tmp_path, market.path)
        assert_reaches(
            {(name, model): value for _, name in wanted for (_, model), value in last.items()},
            monitor,
        )


def test_a_full_disk_is_reported_and_acknowledges_nothing(tmp_path):
    config = f"[nats]\ndisk_reserve_bytes = {1 << 60}"
    with EmbeddedMonitor(tmp_path, config=config, wait=False) as monitor:
        monitor.wait_until(lambda: "the disk is full" in monitor.log(), "the report")
        assert monitor.scrape().total("volmon_storage_up") == 0
        with socket.create_connection(("127.0.0.1", monitor.mqtt_port), timeout=1) as client:
            client.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01a")  # CONNECT
            with pytest.raises(TimeoutError):
                client.recv(1)
