import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.bus.nats.store import open_store
from streamer.bus.nats.streams import Role, ensure_log
from streamer.bus.nats.subjects import subject_of, topic_of
from streamer.config.settings import Settings
from streamer.core.encoding import topic_for
from streamer.core.records import ClockMark
from tests.support.nats import publish, read_log, with_client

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


def test_plain_nats_subjects_reach_the_symbols_own_partition(server):
    settings = Settings()
    symbols = ("BRK.B", "BTC/USD", "a.b.c.d", "^SPX")

    async def send(client):
        layout = await ensure_log(client, settings, Role.PUBLISHER)
        for symbol in symbols:
            await client.request(f"market.ticks.{symbol}", b"{}")
        await client.request("market.ticks", b"{}")
        await client.request(layout.mark_subject(7), b"")

    with_client(server.url, send)
    found, layout = read_log(server.url, settings)
    assert isinstance(found[7].pop(), ClockMark)
    topics = [f"market/ticks/{symbol}" for symbol in symbols]
    assert sorted((entry.topic, number) for number, part in found.items() for entry in part) == (
        sorted([("market/ticks", 0), *((topic, layout.partition_of(topic)) for topic in topics)])
    )


def test_what_every_partition_reads_stays_until_all_are_done_with_it(server):
    settings = Settings(nats={"partitions": 2})

    async def left_after(store, partition, through):
        await store.trim_log(partition, through)
        return (await store.js.stream_info("VOLMON")).state.messages

    async def filled(client):
        store = await open_store(client, await ensure_log(client, settings, Role.WORKER))
        for _ in range(10):
            await client.request("market.bars.BRK.B", b"{}")
        return store

    async def scenario(client):
        store = await filled(client)
        assert await left_after(store, 0, 8) == 10
        assert await left_after(store, 1, 3) == 7
        assert await left_after(store, 1, 10) == 2
        await store.js.delete_stream("VOLMON")
        assert await left_after(await filled(client), 0, 5) == 10

    with_client(server.url, scenario)


def test_a_subject_that_is_not_utf8_does_not_stop_the_reader(server):
    publish(server.url, [])
    with socket.create_connection(("127.0.0.1", server.port)) as raw, raw.makefile("rb") as replies:
        raw.sendall(b"CONNECT {}\r\nSUB r 1\r\nPUB market.ticks.\xff r 2\r\n{}\r\n")
        assert any(line.startswith(b"MSG r") for line in replies)
    found, _ = read_log(server.url, Settings())
    assert [entry.topic for part in found.values() for entry in part] == ["market/ticks/\ufffd"]
