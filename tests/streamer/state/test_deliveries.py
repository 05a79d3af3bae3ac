from msgspec.structs import replace

from streamer.core.records import Message
from streamer.state.codec import decode, encode
from streamer.state.deliveries import Deliveries

TICK = Message("market/ticks/A", b'{"time": 1, "price": 2}', 0)


def test_packet_id_topic_and_payload_must_all_match():
    deliveries = Deliveries()
    deliveries.note(TICK, 7)
    assert deliveries.has(replace(TICK, received_ns=99), 7)
    assert not deliveries.has(TICK, 8)
    assert not deliveries.has(replace(TICK, topic="market/ticks/B"), 7)
    assert not deliveries.has(replace(TICK, payload=b"{}"), 7)


def test_the_last_sixteen_uses_of_an_id_are_known_also_after_a_restart():
    messages = [replace(TICK, payload=bytes([number])) for number in range(20)]
    before, after = Deliveries(), Deliveries()
    for message in messages[:10]:
        before.note(message, 65_535)
    after.restore(decode(encode(before.snapshot())))
    for message in messages[10:]:
        after.note(message, 65_535)
    assert [after.has(message, 65_535) for message in messages] == [False] * 4 + [True] * 16
