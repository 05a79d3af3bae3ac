"""Revisions, a crash and a dead feed, live on each kind of bus and across a kill."""

import contextlib
import csv
import json

import pytest

from tests.support.programs import nats
from tests.support.programs.monitor import ForkedMonitor, assert_reaches, replayed
from tests.support.programs.mosquitto import Mosquitto
from tests.support.simulated.markets import daily_bars

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def monitor_on(bus, folder):
    with contextlib.ExitStack() as stack:
        if bus == "mqtt":
            url = stack.enter_context(Mosquitto(folder)).url
            monitor = ForkedMonitor(folder, "--bus", url, "--state", folder / "state")
        else:
            monitor = nats.EmbeddedMonitor(folder)
            url = monitor.nats_url
        yield stack.enter_context(monitor), url


def sent(*rows):
    return [("market/bars/X", json.dumps(row)) for row in rows]


@pytest.mark.parametrize("bus", ["mqtt", "nats"])
def test_the_monitor_ends_where_a_replay_of_the_final_bars_does(tmp_path, bus):
    rows = [json.loads(payload) for _, payload in daily_bars(tmp_path, "X", 300).messages]
    calm, later = rows[279], rows[280:]
    close = round(0.25 * calm["open"], 4)
    crash = calm | {"low": close, "close": close}
    stuck = [dict.fromkeys(row, close) | {"time": row["time"]} for row in later]
    with (tmp_path / "X.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(calm))
        writer.writeheader()
        writer.writerows([*rows[:279], crash])
    expected = replayed(tmp_path, tmp_path / "X.csv")

    with monitor_on(bus, tmp_path) as (monitor, url):
        nats.publish(url, sent(*rows[:279], crash | {"final": False}))
        monitor.wait_until(
            lambda: monitor.scrape().total("volmon_forming_return_sigmas") < -20, "the forming bar"
        )
        nats.publish(url, sent(calm))
        monitor.wait_total("volmon_bars_total", 280)
        monitor.kill()
        monitor.start()
        nats.publish(url, sent(crash, calm))
        assert_reaches(expected, monitor)
        nats.publish(url, sent(*stuck))
        monitor.wait_total("volmon_suspect", 1, symbol="X", reason="frozen")
        assert_reaches(expected, monitor)
