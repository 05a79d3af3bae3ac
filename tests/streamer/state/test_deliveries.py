from streamer.core.records import Message
from streamer.state.codec import decode, encode
from streamer.state.deliveries import MOST_IN_FLIGHT, Deliveries

TICK = Message("market/ticks/A", b'{"time": 1, "price": 2}', 0)


def test_packet_id_topic_and_payload_must_all_match():
    deliveries = Deliveries()
    deliveries.note(TICK, 7)
    assert deliveries.has(TICK._replace(received_ns=99), 7)
    assert not deliveries.has(TICK, 8)
    assert not deliveries.has(TICK._replace(topic="market/ticks/B"), 7)
    assert not deliveries.has(TICK._replace(payload=b"{}"), 7)


def test_an_id_that_has_come_round_again_is_new_but_all_in_flight_are_known():
    deliveries = Deliveries()
    for packet_id in range(1, 65_536):
        deliveries.note(TICK, packet_id)
    restored = Deliveries()
    restored.restore(decode(encode(deliveries.snapshot())))
    for memory in (deliveries, restored):
        assert not memory.has(TICK, 1)
        assert not memory.has(TICK, MOST_IN_FLIGHT)
        assert memory.has(TICK, 65_535 - MOST_IN_FLIGHT)
