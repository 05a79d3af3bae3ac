import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.bus.nats.streams import Role, ensure_log
from streamer.bus.nats.subjects import subject_of, topic_of
from streamer.config.settings import Settings
from streamer.core.messages.topics import topic_for
from streamer.core.records import ClockMark
from tests.support.programs.nats import publish, read_log, with_client

pytestmark = pytest.mark.slow

AWKWARD = ["BRK.B", "BTC/USD", "^SPX", "S&P 500", "a/b/c/d", "A//B", "./", "*", ">", "%2A", "円"]


@given(st.lists(st.text("ab.^$é", max_size=4), min_size=1, max_size=5))
def test_a_topic_survives_the_trip_through_a_subject(levels):
    topic = "/".join(levels)
    assert topic_of(subject_of(topic)) == topic


@pytest.mark.parametrize(
    ("ticks", "bars", "partitions"),
    [
        ("market/ticks", "market/bars", 16),
        ("t", "b", 16),
        ("/eu.west/t", "/eu.west/b", 16),
        ("prices", "prices", 16),
        ("prices", "prices/bars", 1),
        ("t", "deep/down/b", 1),
    ],
)
def test_any_symbol_comes_back_in_the_partition_that_we_compute(server, ticks, bars, partitions):
    settings = Settings(messages={"ticks_topic": ticks, "bars_topic": bars})
    home = {topic_for(prefix, symbol): symbol for prefix in (ticks, bars) for symbol in AWKWARD}
    publish(server.url, [(topic, "{}") for topic in home], settings)
    found, layout = read_log(server.url, settings)
    assert layout.partitions == partitions
    assert sorted(
        (entry.topic, number) for number, part in found.items() for entry in part
    ) == sorted(
        (topic, layout.partition_of(topic_for(ticks, symbol))) for topic, symbol in home.items()
    )


def test_plain_nats_subjects_and_marks(server, caplog):
    settings = Settings()

    async def send(client):
        layout = await ensure_log(client, settings, Role.PUBLISHER)
        for symbol in ("BRK.B", "BTC/USD", "a.b.c.d", "^SPX"):
            await client.request(f"market.ticks.{symbol}", b"{}")
        await client.request("market.ticks", b"{}")
        await client.request(layout.mark_subject(7), b"")

    with_client(server.url, send)
    found, _ = read_log(server.url, settings)
    assert caplog.text.count("goes to partition 0") == 1
    assert isinstance(found[7].pop(), ClockMark)
    assert sorted(entry.topic for part in found.values() for entry in part) == sorted(
        "market/ticks" + rest for rest in ("", "/BRK.B", "/BTC/USD", "/a.b.c.d", "/^SPX")
    )


def test_a_subject_that_is_not_utf8_does_not_stop_the_reader(server):
    publish(server.url, [])
    with socket.create_connection(("127.0.0.1", server.port)) as raw, raw.makefile("rb") as replies:
        raw.sendall(b"CONNECT {}\r\nSUB r 1\r\nPUB market.ticks.\xff r 2\r\n{}\r\n")
        assert any(line.startswith(b"MSG r") for line in replies)
    found, _ = read_log(server.url, Settings())
    assert [entry.topic for part in found.values() for entry in part] == ["market/ticks/\ufffd"]
