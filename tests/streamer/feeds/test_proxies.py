"""Proxies named by the environment. The one here takes every name to loopback."""

import pytest

from streamer.errors import InputError
from streamer.feeds.proxies import proxy_for
from tests.support.programs.processes import wait_for
from tests.support.venues import Binance, Finnhub
from tests.support.venues.feeding import Feeding
from tests.support.venues.proxy import LoopbackProxy

SHORT = {"days": 0, "busy_days": 0.01}
PASSWORD, ENCODED = "hid@den/word", "hid%40den%2Fword"


def by_name(venue):
    urls = {"url": venue.url, "rest_url": venue.rest_url}
    named = {key: url.replace("127.0.0.1", "venue.invalid") for key, url in urls.items()}
    return venue.table(warm_up=False, **named)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["http", "socks5h"])
def test_the_stream_and_rest_go_through_the_proxy(broker, monkeypatch, caplog, scheme):
    with LoopbackProxy("me", PASSWORD) as proxy, Binance(**SHORT) as venue:
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:{ENCODED}@127.0.0.1:{proxy.port}")
        with Feeding(broker, by_name(venue)) as feeding:
            feeding.wait_live()
            feeding.wait_for(venue.trade()[0])
            venue.trade(sent=False)
            feeding.wait_for(venue.trade()[0])
    assert len(feeding.ticks()) == 3
    assert proxy.asked == [("venue.invalid", venue.port)] * 2
    assert "den" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["http", "socks5h"])
def test_a_refused_login_names_the_proxy_and_not_its_password(broker, monkeypatch, caplog, scheme):
    with LoopbackProxy("me", "another") as proxy, Binance(**SHORT) as venue:
        monkeypatch.setenv("HTTPS_PROXY", f"{scheme}://me:{ENCODED}@127.0.0.1:{proxy.port}")
        with Feeding(broker, by_name(venue)) as feeding:
            wait_for(lambda: feeding.health.reconnects, "the refusal")
    assert f"through {scheme}://127.0.0.1:{proxy.port}" in feeding.health.problem
    assert "den" not in caplog.text + feeding.health.problem


@pytest.mark.slow
def test_loopback_never_goes_through_a_proxy(broker, monkeypatch):
    with LoopbackProxy("me", "word") as proxy, Finnhub(**SHORT) as venue:
        for variable in ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(variable, f"http://me:word@127.0.0.1:{proxy.port}")
        with Feeding(broker, venue.table(), has={"wants_days": False}) as feeding:
            feeding.wait_live()
    assert venue.requests
    assert proxy.asked == []


@pytest.mark.parametrize(
    "host", ["127.8.0.1", "localhost", "a.localhost.", "[::1]", "[::ffff:127.0.0.1]", "0.0.0.0"]
)
def test_other_names_of_this_machine(monkeypatch, host):
    monkeypatch.setenv("HTTPS_PROXY", "not even an address")
    assert proxy_for(f"wss://{host}:1/") is None


def test_no_proxy_and_the_order_of_the_variables(monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks5://127.0.0.1")
    monkeypatch.setenv("HTTPS_PROXY", "http://127.0.0.1:3128")
    monkeypatch.setenv("NO_PROXY", ".direct.invalid")
    assert repr(proxy_for("wss://venue.invalid")) == "http://127.0.0.1:3128"
    assert repr(proxy_for("http://venue.invalid")) == "socks5://127.0.0.1:1080"
    assert proxy_for("https://api.direct.invalid:8443/x") is None


@pytest.mark.parametrize(
    "value",
    [
        "me:hidden@127.0.0.1:3128",
        "ftp://me:hidden@127.0.0.1",
        "http://me:hid/den@127.0.0.1:3128",
        "http://me:hidden@127.0.0.1:3128/path",
        "http://me:hidden@127.0.0.1:port",
        "http://me:hidden@[::1",
        "socks5://me:hidden@",
    ],
)
def test_a_malformed_proxy_is_refused_without_being_quoted(monkeypatch, value):
    monkeypatch.setenv("HTTPS_PROXY", value)
    with pytest.raises(InputError, match="HTTPS_PROXY is not") as raised:
        proxy_for("wss://venue.invalid")
    assert "hid" not in str(raised.value)
    assert raised.value.__context__ is None
