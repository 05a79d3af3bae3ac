from streamer.bus.mqtt.inbox import Inbox
from streamer.bus.mqtt.protocol.packets import Publication
from streamer.config.settings import Settings
from streamer.runtime.service_state import ServiceState
from streamer.state.deliveries import Deliveries


def test_each_part_of_a_backlog_acknowledges_just_its_own_messages():
    inbox, client = Inbox(ServiceState(Settings()), Deliveries()), object()
    for packet_id, again in [(1, False), (2, False), (1, True), (3, True), (0, False), (4, False)]:
        inbox.put(client, Publication("t", b"%d" % packet_id * 600_000, packet_id, False, again))
    parts = inbox.take()
    assert [part.batch.packet_ids for part in parts] == [[1, 2], [3], [0, 4]]
    assert [part.unacknowledged[client] for part in parts] == [[1, 2], [1, 3], [4]]
