"""What reaches the receiver when a whole market moves or goes quiet, through the real programs."""

import contextlib
import re
import time

import numpy as np
import pytest

from streamer.config.messages import MessageSettings
from streamer.core.messages.encode import encode_chunk
from streamer.core.records import Chunk, Message
from streamer.core.timeunits import HOUR, MINUTE
from streamer.runtime.feed_health import FeedHealth
from tests.support.exporting import Server, fetch, service_with, simulated_bars
from tests.support.programs.alerting import alertmanager, hurried_prometheus, job, webhook
from tests.support.programs.processes import wait_for

SYMBOLS = [f"S{number:02}" for number in range(25)]
CALM_BARS, LATER_BARS = 600, 60
SPEED = 10
LONGEST_WAIT_SECONDS = 70 / SPEED
TIMES = (time.time_ns() // MINUTE + np.arange(-CALM_BARS - LATER_BARS, 0)) * MINUTE
CALM = simulated_bars(TIMES, 5e-4)
STORM = simulated_bars(TIMES, 5e-4 * np.r_[np.ones(CALM_BARS), np.geomspace(2, 12, LATER_BARS)])
CRASH = STORM.copy()
CRASH["low"][-1] = CRASH["close"][-1] = CRASH["close"][-2] * 0.8


def send(service, symbols, bars, received_ns):
    messages = [
        Message(topic, payload, received_ns)
        for symbol in symbols
        for topic, payload in encode_chunk(Chunk(symbol, bars), MessageSettings())
    ]
    service.engines[0].consume(messages)


@pytest.fixture(scope="module")
def notified(tmp_path_factory):
    """The notifications of each case, which is a monitor under a job of its own."""
    folder, notifications = tmp_path_factory.mktemp("notifications"), []
    events = {
        "crash": (SYMBOLS, CRASH),
        "storm": (SYMBOLS, STORM),
        "few": (SYMBOLS[:3], STORM),
        "one": (SYMBOLS[:1], CRASH),
    }
    with contextlib.ExitStack() as stack:
        start, servers = stack.enter_context, {}
        for case in (*events, "quiet", "feed"):
            service = service_with({}, models="ewma")
            if case == "feed":
                service.feeds.append(FeedHealth("kraken"))
            else:
                arrived_ns = time.time_ns() - (HOUR if case == "quiet" else 0)
                send(service, SYMBOLS, CALM[:CALM_BARS], arrived_ns)
            servers[case] = start(Server(service))
        for case, (symbols, bars) in events.items():
            server = servers[case]
            server.call(send, server.service, symbols, bars[CALM_BARS:], time.time_ns())
        port = start(alertmanager(folder, start(webhook(notifications)), SPEED))
        jobs = [job(case, (server.port, {})) for case, server in servers.items()]
        prometheus = start(hurried_prometheus(folder / "prometheus", jobs, alertmanager_port=port))
        wait_for(
            lambda: "SymbolStale" in fetch(f"http://127.0.0.1:{port}/api/v2/alerts")[1], "alerts"
        )
        time.sleep(LONGEST_WAIT_SECONDS + 1)
        assert prometheus.failing_rules() == []
        assert len(prometheus.values('ALERTS{alertname="VolatilityHigh"}')) == 2 * len(SYMBOLS) + 4
    return {
        case: [
            own
            for alerts in notifications
            if (own := [alert for alert in alerts if alert["labels"].get("job") == case])
        ]
        for case in servers
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "name"),
    [("crash", "MarketShock"), ("storm", "MarketVolatilityVeryHigh"), ("quiet", "MarketQuiet")],
)
def test_a_whole_market_is_one_notification_that_names_its_symbols(notified, case, name):
    [[alert]] = notified[case]
    assert alert["labels"]["alertname"] == name
    assert "25 symbols" in alert["annotations"]["summary"]
    assert alert["annotations"]["symbols"] == ", ".join(SYMBOLS[:20]) + " and more"


def test_a_market_shock_gives_the_moves(notified):
    [[alert]] = notified["crash"]
    *worst, rest = alert["annotations"]["description"].splitlines()
    assert (len(worst), rest) == (10, "The page lists the rest.")
    assert all(re.fullmatch(r"S\d\d fell \S+% today: \S+ times its .*", line) for line in worst)


def test_one_symbols_crash_is_one_notification(notified):
    [[alert]] = notified["one"]
    assert (alert["labels"]["alertname"], alert["labels"]["symbol"]) == ("DailyShock", "S00")


def test_a_few_symbols_are_notified_by_name_whatever_other_markets_do(notified):
    [alerts] = notified["few"]
    found = sorted((alert["labels"]["alertname"], alert["labels"]["symbol"]) for alert in alerts)
    assert found == [("VolatilityVeryHigh", symbol) for symbol in SYMBOLS[:3]]


def test_a_feed_that_never_connects_is_notified(notified):
    [[alert]] = notified["feed"]
    assert (alert["labels"]["alertname"], alert["labels"]["venue"]) == ("VolmonFeedDown", "kraken")
