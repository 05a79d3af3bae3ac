"""Feeds between loopback exchanges and a real broker."""

import asyncio
import json
import ssl
import uuid

import pytest
import trustme

from streamer.bus.address import parse_bus
from streamer.config.feeds import FeedSettings
from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError
from streamer.feeds import run_feeds, running
from tests.support.exchanges import (
    KEYS,
    PROTOCOLS,
    Coinbase,
    Exchange,
    Finnhub,
    Kraken,
    Print,
    sending,
    trades,
)
from tests.support.programs.mosquitto import Mosquitto, subscribed

pytestmark = pytest.mark.slow

every_venue = pytest.mark.parametrize("protocol", PROTOCOLS, ids=lambda each: each.name)


class Trial:
    def __init__(self, bus_url, topic, received):
        self.bus_url = bus_url
        self.topic = topic
        self.received = received

    def ticks(self):
        payloads = (json.loads(payload) for _, payload in self.received)
        return [tick for each in payloads for tick in (each if isinstance(each, list) else [each])]

    def numbers(self):
        return [(tick["time"] // 10**6 - Print("", 0).ms) // 1000 for tick in self.ticks()]

    def run(self, exchange, until=lambda: False, copies=1, **more):
        protocol, settings = exchange.protocol, Settings(messages={"ticks_topic": self.topic})
        feed = FeedSettings(
            venue=protocol.name, symbols=[protocol.symbol], url=exchange.url, **more
        )

        async def until_done():
            stop, address = asyncio.Event(), parse_bus(self.bus_url, settings.security)
            feeds = asyncio.create_task(run_feeds([feed] * copies, address, settings, stop))
            async with asyncio.timeout(60):
                while not (feeds.done() or until()):
                    await asyncio.sleep(0.01)
                stop.set()
                await feeds

        asyncio.run(until_done())


@pytest.fixture
def trial(broker):
    topic = uuid.uuid4().hex
    with subscribed(broker.port, f"{topic}/#") as received:
        yield Trial(broker.url, topic, received)


@every_venue
def test_a_dropped_connection_counts_no_trade_twice(protocol, trial):
    first = sending(*trades(protocol, range(30)), then_drop=True)
    overlapping = sending(*trades(protocol, range(20, 50)))
    with Exchange(protocol, first, overlapping) as exchange:
        trial.run(exchange, lambda: 49 in trial.numbers())
    assert exchange.connections == 2
    assert trial.numbers() == list(range(50))
    assert [tick["price"] for tick in trial.ticks()] == [Print("", n).price for n in range(50)]
    assert len({tick["id"] for tick in trial.ticks()}) == 50
    assert {topic for topic, _ in trial.received} == {f"{trial.topic}/{protocol.symbol}"}
    assert len(trial.received) < 25


@every_venue
def test_a_passing_error_is_logged_and_retried(protocol, trial, caplog):
    with Exchange(protocol, sending(protocol.hiccup), sending(*trades(protocol, [1]))) as exchange:
        trial.run(exchange, trial.ticks)
    assert exchange.connections == 2
    assert "reconnecting" in caplog.text
    assert "made-up" not in caplog.text


@every_venue
def test_a_refusal_is_fatal_once_earlier_trades_are_delivered(protocol, trial, caplog):
    exchange = Exchange(protocol, sending(*trades(protocol, [1, 2]), protocol.refusal))
    with exchange, pytest.raises(InputError, match=protocol.name) as raised:
        trial.run(exchange)
    assert exchange.connections == 1
    assert "confirmed 2 of 2" in caplog.text
    assert "made-up" not in str(raised.value)


def test_silence_ends_a_connection(trial, caplog):
    with Exchange(Kraken(), sending(), sending(*trades(Kraken(), [1]))) as exchange:
        trial.run(exchange, trial.ticks, silence="200ms")
    assert "nothing has come for 0.2 s" in caplog.text


@pytest.mark.parametrize(
    ("status", "error", "cause"),
    [
        (401, InputError, "FINNHUB_API_KEY"),
        (451, ServiceError, "country"),
        (404, ServiceError, "404"),
    ],
)
def test_a_handshake_that_cannot_succeed_is_fatal(trial, status, error, cause):
    with Exchange(Finnhub(), (status, {})) as exchange, pytest.raises(error, match=cause) as raised:
        trial.run(exchange)
    assert exchange.connections == 1
    assert "made-up" not in str(raised.value)


def test_an_address_that_has_worked_is_retried_whatever_it_answers(trial):
    steps = (503, {}), sending(then_drop=True), (403, {}), sending(*trades(Kraken(), [1]))
    with Exchange(Kraken(), *steps) as exchange:
        trial.run(exchange, trial.ticks)
    assert exchange.connections == 4


def test_a_rate_limit_is_obeyed(trial, caplog):
    polls = iter(range(30))
    with Exchange(Kraken(), (429, {"Retry-After": "600"})) as exchange:
        trial.run(exchange, lambda: "waiting 600 s" in caplog.text and next(polls, None) is None)
    assert exchange.connections == 1


def test_an_untrusted_certificate_is_fatal(trial):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    exchange = Exchange(Finnhub(), sending(), tls=tls)
    with exchange, pytest.raises(ServiceError, match="certificate") as raised:
        trial.run(exchange)
    assert KEYS["FINNHUB_API_KEY"] not in str(raised.value)


def test_while_the_bus_is_away_trades_wait_in_a_bounded_buffer(trial, tmp_path, caplog):
    step = sending(*trades(Coinbase(), range(100)), "an unreadable last frame")
    with Mosquitto(tmp_path) as away, Exchange(Coinbase(), step) as exchange:
        away.stop()
        trial.bus_url = away.url

        def bus_returns_at_the_end():
            if "unreadable" not in caplog.text:
                return False
            away.start()
            return True

        trial.run(exchange, bus_returns_at_the_end, buffer=40)
    assert caplog.text.count("dropped the oldest trade") == 1
    assert "confirmed 40 of 100" in caplog.text


def test_a_full_buffer_drops_the_oldest(trial):
    with Exchange(Kraken(), sending(*trades(Kraken(), range(100)))) as exchange:
        trial.run(exchange, lambda: 99 in trial.numbers(), buffer=40)
    assert trial.numbers() == list(range(60, 100))


def test_a_refused_bus_login_is_fatal(trial, tmp_path):
    with (
        Mosquitto(tmp_path, login=("user", "right")) as locked,
        Exchange(Kraken(), sending()) as exchange,
    ):
        trial.bus_url = locked.url
        with pytest.raises(ServiceError, match="refused the login"):
            trial.run(exchange)


def test_a_symbol_without_trades_is_reported(trial, caplog, monkeypatch):
    monkeypatch.setattr(running, "UNHEARD_SECONDS", 0.0)
    with Exchange(Coinbase(), sending()) as exchange:
        trial.run(exchange, lambda: "no trade yet" in caplog.text)
    assert "in BTC-USD" in caplog.text


def test_two_feeds_cannot_share_a_symbol(trial):
    with Exchange(Kraken(), sending()) as exchange, pytest.raises(InputError, match="prefix"):
        trial.run(exchange, copies=2)
    assert exchange.connections == 0
