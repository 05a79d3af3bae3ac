import asyncio

from streamer.bus.outbox import Outbox
from streamer.config.settings import Settings
from streamer.runtime.service_state import ServiceState


def test_an_event_outlasts_a_flood_of_estimates_and_is_done_only_once_confirmed():
    service, done = ServiceState(Settings()), []

    async def run():
        outbox = Outbox(service, capacity=2)
        outbox.put_event("events/A", b"shock", lambda: done.append("A"))
        for number in range(5):
            outbox.put("estimates/A", b"%d" % number)
        assert [payload for _, payload in await outbox.take()] == [b"3", b"4", b"shock"]
        outbox.put_back()
        assert (await outbox.take(), done) == ([("events/A", b"shock")], [])
        outbox.confirm()

    asyncio.run(run())
    assert (done, service.estimates_dropped, service.events_dropped) == (["A"], 3, 0)
