import json
import time

import pytest

from streamer.config.settings import Settings
from streamer.core.timeunits import SECOND
from streamer.export.http import feed_http_server
from streamer.runtime.feed_health import FeedHealth
from streamer.runtime.service_state import ServiceState
from tests.support.exporting import Server, fetch, scrape, service_with
from tests.support.programs.monitor import Metrics as Parsed


def test_feeds_of_one_venue_share_its_series():
    service = service_with({})
    service.feeds += [
        FeedHealth("kraken", up=True, last_trade_ns=5 * SECOND, reconnects=1),
        FeedHealth("coinbase", up=True),
        FeedHealth("kraken", last_trade_ns=7 * SECOND, reconnects=2, refused_symbols=["X"]),
    ]
    found = {
        (sample.name.removeprefix("volmon_feed_"), sample.labels["venue"]): sample.value
        for sample in Parsed(scrape(service)).samples
        if "venue" in sample.labels
    }
    assert found["missed_trades_total", "coinbase"] == 0
    assert {key: value for key, value in found.items() if value} == {
        ("up", "coinbase"): 1,
        ("last_trade_timestamp_seconds", "kraken"): 7,
        ("reconnects_total", "kraken"): 3,
        ("refused_symbols", "kraken"): 1,
    }


@pytest.mark.parametrize("feeds_only", [False, True])
def test_it_is_not_ready_while_no_feed_works(feeds_only):
    if feeds_only:
        server = Server(ServiceState(Settings(listen="127.0.0.1:0")), feed_http_server)
    else:
        server = Server(service_with({}))
    dead, other = FeedHealth("kraken", problem="refused"), FeedHealth("coinbase")
    server.service.feeds += [dead, other]
    with server:
        reason = "no feed is connected (kraken: refused; coinbase: connecting)\n"
        assert fetch(f"{server.url}/readyz") == (503, reason)
        for other.up, down_seconds, status in [(True, 0, 200), (False, 1, 200), (False, 31, 503)]:
            other.down_since_ns = None if other.up else time.time_ns() - down_seconds * SECOND
            assert fetch(f"{server.url}/readyz")[0] == status
        _, metrics = fetch(f"{server.url}/metrics")
        assert 'volmon_feed_up{venue="kraken"} 0' in metrics
        assert ("volmon_bus_up" in metrics) != feeds_only
        status, body = fetch(f"{server.url}/api/status")
        assert status == 404 if feeds_only else json.loads(body)["feeds"][0]["problem"] == "refused"
