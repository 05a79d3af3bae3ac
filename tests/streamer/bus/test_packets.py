from hypothesis import given
from hypothesis import strategies as st

from streamer.bus.mqtt.losses import Losses
from streamer.bus.mqtt.protocol import packets
from streamer.bus.mqtt.protocol.packets import Publication
from streamer.config.settings import Settings
from streamer.runtime.service_state import ServiceState

SETTINGS = Settings()


@given(
    st.text("a/é€", max_size=200), st.binary(max_size=300), st.integers(0, 65_535), st.booleans()
)
def test_a_message_reads_back_at_either_qos(topic, payload, packet_id, has_properties):
    packet = packets.publish_packet(topic, payload, packet_id, has_properties)
    start, end = packets.span(packet, 1)
    assert end == len(packet)
    read = packets.read_publish(packet[0], packet[start:], has_properties)
    assert read == Publication(topic, payload, packet_id, False, False)


@given(st.integers(0x80, 0xFF))
def test_any_refusal_has_a_name(code):
    assert packets.reason_name(code)


@given(st.integers(0, 65_534), st.lists(st.integers(0, 65_000), max_size=20), st.booleans())
def test_gaps_in_packet_ids_add_up_across_their_wrapping(number, gaps, counts_gaps):
    service = ServiceState(SETTINGS)
    losses = Losses(service)
    losses.begin_connection(counts_gaps=counts_gaps)
    for gap in [0, *gaps]:
        number += gap + 1
        losses.note(Publication("t", b"", number % 65_535 + 1, False, False))
        losses.note(Publication("t", b"", 0, False, False))
    assert service.messages_lost == sum(gaps) * counts_gaps
