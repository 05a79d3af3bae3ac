"""From an exchange to /metrics."""

import os
import subprocess

import pytest

from tests.support.exchanges import Coinbase, Exchange, Finnhub, Kraken, sending, trades
from tests.support.programs.monitor import ForkedMonitor
from tests.support.programs.processes import VOLMON, free_port, running, volmon

pytestmark = pytest.mark.slow


def test_configured_feeds_and_the_feed_command_reach_the_metrics(tmp_path):
    port, hour = free_port(), range(3600)
    resent = (
        sending(*trades(Kraken(), hour[:2000]), then_drop=True),
        sending(*trades(Kraken(), hour[1900:])),
    )
    with (
        Exchange(Kraken(), *resent) as kraken,
        Exchange(Finnhub(), sending(*trades(Finnhub(), hour))) as finnhub,
    ):
        config = f"""
            nats = {{ mqtt_port = {port}, port = 0 }}
            [[feeds]]
            venue = "kraken"
            symbols = ["BTC/USD"]
            prefix = "K:"
            url = "{kraken.url}"
        """
        with ForkedMonitor(tmp_path, "--models", "ewma", config=config) as monitor:
            monitor.wait_total("volmon_ticks_total", 3600)
            command = [*VOLMON, "feed", "finnhub", Finnhub.symbol, "--url", finnhub.url]
            variables = {"VOLMON_NATS__MQTT_PORT": str(port), "VOLMON_LOG_LEVEL": "debug"}
            with running(
                command, env=os.environ | variables, stderr=subprocess.PIPE, text=True
            ) as feed:
                monitor.wait_total("volmon_ticks_total", 7200)
                feed.terminate()
                log = feed.communicate(timeout=60)[1]
            metrics = monitor.scrape()
            assert monitor.stop() == 0
    assert feed.returncode == 0
    assert "confirmed 3600 of 3600" in log
    assert "made-up" not in log
    assert metrics.total("volmon_rejected_total") == 0
    assert set(metrics.volatility()) == {("K:BTC/USD", "ewma"), (Finnhub.symbol, "ewma")}


def test_a_refused_symbol_ends_the_command_with_one_line():
    with Exchange(Coinbase(), sending(Coinbase.refusal)) as exchange:
        absent_bus = f"mqtt://127.0.0.1:{free_port()}"
        result = volmon("feed", "Coinbase", "btc-usd", "--url", exchange.url, "--bus", absent_bus)
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1] == "volmon: coinbase: Failed: X is not a valid product"
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(("words", "cause"), [((), "[[feeds]]"), (("kraken",), "name the symbols")])
def test_usage_errors(words, cause):
    result = volmon("feed", *words)
    assert result.returncode == 2
    assert cause in result.stderr
