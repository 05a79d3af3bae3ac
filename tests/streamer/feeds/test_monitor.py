"""Whole processes, from a simulated exchange's past to /metrics."""

import contextlib
import json
import urllib.error
import urllib.request

import pytest

from tests.support.programs.monitor import ForkedMonitor, Metrics, assert_reaches
from tests.support.programs.nats import EmbeddedMonitor, NatsServer
from tests.support.programs.processes import VOLMON, free_port, running, volmon
from tests.support.venues import WITH_PAST_TRADES, Binance, Coinbase
from tests.support.venues.record import MINUTE_MS
from tests.support.venues.trials import SHORT_BARS, cut_at_random, is_warm

pytestmark = pytest.mark.slow

FREE_PORTS = "nats = { mqtt_port = 0, port = 0 }\n"


def wait_for_every_trade(monitor, venue):
    """All since the first minute that came as trades, each counted once."""
    since = next(int(query["startTime"]) for path, query in venue.requests if "Trades" in path)
    assert since % MINUTE_MS == 0
    monitor.wait_total("volmon_ticks_total", len(venue.record.since(since)))
    assert monitor.scrape().total("volmon_rejected_total") == 0


def test_one_command_warms_up_and_a_restart_fetches_only_the_trades_it_lacks(tmp_path):
    with Binance() as venue:
        flags = "--feed", "Binance:btcusdt", "--url", venue.url, "--rest-url", venue.rest_url
        with EmbeddedMonitor(tmp_path, *flags) as monitor:
            monitor.wait_until(lambda: "is live" in monitor.log(), "the warm-up")
            venue.trade()
            monitor.wait_until(lambda: is_warm(monitor, venue.symbols), "every model")
            venue.trade(3)
            wait_for_every_trade(monitor, venue)
            metrics = monitor.scrape()
            assert metrics.total("volmon_feed_up", venue="binance") == 1
            assert metrics.total("volmon_normal_level_ratio", symbol=venue.symbol) > 0
            estimate = json.loads(monitor.get(f"/api/symbol?name={venue.symbol}"))["estimate"]
            assert estimate["interval_seconds"] == 60

            monitor.kill()
            venue.trade(40)
            before = len(venue.requests)
            monitor.start()
            wait_for_every_trade(monitor, venue)
            assert [path for path, _ in venue.requests[before:]] == ["/api/v3/aggTrades"]
            assert is_warm(monitor, venue.symbols)


@pytest.mark.parametrize("bus", ["mqtt", "nats"])
def test_a_separate_feed_warms_the_monitor_up_and_resumes(tmp_path, broker, bus):
    with contextlib.ExitStack() as stack:
        url = broker.url if bus == "mqtt" else stack.enter_context(NatsServer(tmp_path)).url
        venue, port = stack.enter_context(Binance(days=300, busy_days=10)), free_port()
        flags = "--bus", url, "--models", "ewma", "--interval", "5m"
        monitor = stack.enter_context(ForkedMonitor(tmp_path, *flags))
        command = [*VOLMON, "feed", "binance", venue.symbol, "--bus", url]
        command += ["--url", venue.url, "--rest-url", venue.rest_url]
        with running(command):
            monitor.wait_until(lambda: any("Trades" in path for path, _ in venue.requests), "REST")
            venue.trade()
            wait_for_every_trade(monitor, venue)
        assert {query.get("interval") for _, query in venue.requests} == {"5m", "1d", None}
        assert monitor.scrape().total("volmon_daily_volatility_ratio") > 0

        venue.trade(40)
        before = len(venue.requests)
        with running([*command, "--listen", f"127.0.0.1:{port}"]):
            wait_for_every_trade(monitor, venue)
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as response:
                health = Metrics(response.read().decode())
        assert len(venue.requests) == before + 1
        assert health.total("volmon_feed_up", venue="binance") == 1


def test_after_cuts_the_estimates_equal_a_replay_of_the_whole_record(tmp_path):
    with contextlib.ExitStack() as stack:
        venues = [stack.enter_context(kind(days=0, busy_days=0.01)) for kind in WITH_PAST_TRADES]
        config = FREE_PORTS + "".join(venue.toml() for venue in venues)
        monitor = ForkedMonitor(tmp_path, *SHORT_BARS, "--no-warm-up", config=config)
        expected = cut_at_random(stack.enter_context(monitor), venues, tmp_path, cuts=2, seed=1)
        assert_reaches(expected, monitor, timeout=30)
        metrics = monitor.scrape()
    assert metrics.total("volmon_feed_reconnects_total") == 2 * len(venues)
    assert metrics.total("volmon_rejected_total") == 0


def test_a_feed_that_cannot_work_shows_in_readyz_and_leaves_the_monitor_running(tmp_path):
    with Coinbase(days=0, busy_days=0.01) as venue:
        flags = "--feed", "coinbase:BTC-UDS", "--url", venue.url, "--models", "ewma"
        with ForkedMonitor(tmp_path, *flags, config=FREE_PORTS, wait=False) as monitor:
            monitor.wait_until(lambda: "this feed has stopped" in monitor.log(), "the failure")
            with pytest.raises(urllib.error.HTTPError) as raised:
                monitor.get("/readyz")
            assert (raised.value.code, b"BTC-UDS" in raised.value.read()) == (503, True)
            assert monitor.scrape().total("volmon_feed_refused_symbols") == 1
            assert monitor.stop() == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--feed", "coinbase"], "VENUE:SYMBOLS"),
        (["--feed", "kraken:A/B", "--feed", "coinbase:A-B", "--url", "ws://127.0.0.1:1"], "one"),
    ],
)
def test_a_mistaken_flag_is_named(flags, cause):
    result = volmon("run", *flags)
    assert (result.returncode, cause in result.stderr) == (2, True)
