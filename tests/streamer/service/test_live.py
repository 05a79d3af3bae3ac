"""What is published to a real Mosquitto comes out as a replay of the same file."""

import csv
import json
import time

import pytest

from tests.support.programs.monitor import ForkedMonitor, assert_reaches, replayed
from tests.support.programs.mosquitto import publish, subscribed
from tests.support.simulated.markets import daily_bars, interleaved, ticks

pytestmark = pytest.mark.slow

POISON = [
    b"not json",
    b"\xff\xfe",
    b"",
    b"[" * 5000,
    b'{"price": 1, "close": 1}',
    b'{"time": "2015-01-05", "price": -1, "close": -1}',
    b'{"time": "2015-01-05", "price": NaN, "close": NaN}',
    b'{"time": "2099-01-01", "price": 100, "close": 100}',
    b" " * (2 << 20),
]


def spoiled(messages, repeat):
    """With each kind of poison mixed in once and, if asked, earlier messages sent again."""
    step = len(messages) // len(POISON)
    for index, (topic, payload) in enumerate(messages):
        yield topic, payload
        if index % step == step - 1:
            yield topic, POISON[index // step]
        if repeat and index % 50 == 49:
            yield messages[index]
            yield messages[index - 3]


def file_messages(path, topic, rows_a_message=1):
    with path.open(newline="") as lines:
        rows = [
            {"time": next(iter(row.values()))} | {key.lower(): row[key] or None for key in row}
            for row in csv.DictReader(lines)
        ]
    return [
        (f"{topic}/{path.stem}", json.dumps(rows[start : start + rows_a_message]))
        for start in range(0, len(rows), rows_a_message)
    ]


def test_real_bars_and_ticks_equal_their_replay(tmp_path, broker, market_data):
    bars = market_data / "panel" / "index_SPX.csv"
    trades = market_data / "intraday" / "ticks_XRPETH_trades.csv"
    without_ids = market_data / "intraday" / "ticks_NYSE_trades.csv"
    with ForkedMonitor(tmp_path, "--bus", broker.url, "--state", tmp_path / "state") as monitor:
        publish(broker.port, spoiled(file_messages(bars, "market/bars", 3), repeat=True))
        publish(broker.port, spoiled(file_messages(trades, "market/ticks", 5), repeat=True))
        publish(broker.port, spoiled(file_messages(without_ids, "market/ticks", 5), repeat=False))
        assert_reaches(replayed(tmp_path, bars, trades, without_ids), monitor)
        metrics = monitor.scrape()
    assert metrics.total("volmon_refits_total", model="garch") > 100
    assert metrics.total("volmon_rejected_total", reason="too_large") == 3


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_estimates_go_to_metrics_and_back_onto_the_bus(tmp_path, broker, protocol):
    bars, trades = daily_bars(tmp_path, "BARS", 400), ticks(tmp_path, "TICKS", 2000)
    config = f'mqtt.protocol = "{protocol}"\nlimits.queue_messages = 50'
    with (
        ForkedMonitor(tmp_path, "--bus", broker.url, config=config) as monitor,
        subscribed(broker.port, "volmon/estimates/BARS") as published,
    ):
        publish(broker.port, spoiled(bars.messages, repeat=True))
        publish(broker.port, trades.messages)
        expected = replayed(tmp_path, bars.path, trades.path)
        assert_reaches(expected, monitor)
        monitor.wait_total("volmon_ticks_total", len(trades.messages))
        monitor.wait_until(lambda: len(published) >= 400, "an estimate for each bar")
        assert monitor.scrape().total("volmon_rejected_total") == len(POISON) + 16
    estimates = [json.loads(payload) for _, payload in published]
    assert [each["time"] for each in estimates] == [json.loads(m)["time"] for _, m in bars.messages]
    assert estimates[-1]["volatility"]["garch"] == pytest.approx(expected["BARS", "garch"], 1e-9)
    assert f"(MQTT {protocol})" in monitor.log()


def test_a_regime_change_is_published_as_an_event(tmp_path, broker):
    rows = [json.loads(payload) for _, payload in daily_bars(tmp_path, "X", 330).messages]
    moves = [0.002 if index < 300 else 0.05 for index in range(len(rows))]
    bars = [
        {"time": row["time"], "close": 100 * (1 + move * (index % 2))}
        for index, (row, move) in enumerate(zip(rows, moves, strict=True))
    ]
    with (
        ForkedMonitor(tmp_path, "--bus", broker.url, "--models", "ewma") as monitor,
        subscribed(broker.port, "volmon/events/#") as events,
    ):
        publish(broker.port, [("market/bars/X", json.dumps(bars))])
        monitor.wait_until(lambda: events, "an event")
    topic, event = events[0][0], json.loads(events[0][1])
    assert (topic, event["direction"]) == ("volmon/events/X", "up")
    assert event["time"] in [row["time"] for row in rows[300:]]


def test_history_is_carried_on_by_live_messages(tmp_path, broker):
    bars, trades = daily_bars(tmp_path, "BARS", 400), ticks(tmp_path, "TICKS", 2000)
    expected = replayed(tmp_path, bars.path, trades.path)
    minutes = [json.loads(payload)["time"] // 60_000 for _, payload in trades.messages]
    mid_bar = next(at for at in range(1700, 2000) if minutes[at - 1] == minutes[at])
    for market, kept in ((bars, 300), (trades, mid_bar)):
        market.path.write_text("\n".join(market.path.read_text().splitlines()[: kept + 1]))
    options = ["--state", tmp_path / "state", "--history", bars.path, "--history", trades.path]
    with ForkedMonitor(tmp_path, "--bus", broker.url, *options) as monitor:
        assert ("BARS", "garch") in monitor.scrape().volatility()
        publish(broker.port, bars.messages[300:] + trades.messages[mid_bar:])
        assert_reaches(expected, monitor)
        monitor.kill()
        monitor.start()  # the state now knows better than the history
        assert_reaches(expected, monitor)
        monitor.wait_total("volmon_ticks_total", 2000)


def test_retained_messages_count_once_and_wake_no_symbol(tmp_path, broker):
    old = daily_bars(tmp_path, "OLD", 1).messages
    first, second = ticks(tmp_path, "TICKS", 2).messages
    publish(broker.port, old, retain=True)
    options = ["--bus", broker.url, "--state", tmp_path / "state"]
    with ForkedMonitor(tmp_path, *options) as monitor:
        publish(broker.port, [first], retain=True)
        monitor.wait_total("volmon_ticks_total", 1)
        assert monitor.stop() == 0
        monitor.start()
        publish(broker.port, [second])
        monitor.wait_total("volmon_ticks_total", 2)
        assert not monitor.scrape().total("volmon_last_bar_timestamp_seconds", symbol="OLD")


def test_unrelated_monitors_share_a_broker(tmp_path, broker):
    markets = daily_bars(tmp_path, "A", 50), daily_bars(tmp_path, "B", 50)
    options = ["--bus", broker.url, "--state"]
    with (
        ForkedMonitor(tmp_path, *options, tmp_path / "one", wait=False) as one,
        ForkedMonitor(tmp_path, *options, tmp_path / "two") as two,
    ):
        one.wait_ready()
        publish(broker.port, interleaved(*markets))
        for monitor in (one, two):
            monitor.wait_total("volmon_bars_total", 100)
            assert "lost the connection" not in monitor.log()


def test_a_quiet_symbols_bar_closes_while_others_keep_the_bus_busy(tmp_path, broker):
    def tick(symbol):
        return f"market/ticks/{symbol}", json.dumps({"time": time.time(), "price": 100})

    def traffic(monitor):
        yield tick("QUIET")
        deadline = time.monotonic() + 60
        while not monitor.scrape().total("volmon_last_bar_timestamp_seconds", symbol="QUIET"):
            assert time.monotonic() < deadline
            yield tick("BUSY")

    with (
        ForkedMonitor(tmp_path, "--bus", broker.url, "--interval", "200ms") as monitor,
        subscribed(broker.port, "volmon/echo/#") as echoes,
    ):
        publish(broker.port, traffic(monitor))
        monitor.wait_until(lambda: echoes, "the monitor's note to itself")
