import asyncio
import contextlib

import pytest

from streamer.bus.tasks import background_tasks
from streamer.config.settings import Settings
from streamer.runtime.service_state import ServiceState
from streamer.service.host import EngineHost
from tests.support.core import as_messages, random_bars


@pytest.mark.parametrize(("most_unconfirmed", "batch"), [(20, 10), (500, 125)])
def test_a_burst_is_published_in_batches_that_the_broker_can_confirm(most_unconfirmed, batch):
    messages, batches = as_messages("X", random_bars(375)), []

    async def publish(outbox):
        while True:
            batches.append(sum("/estimates/" in topic for topic, _ in await outbox.take()))

    async def run():
        with contextlib.closing(EngineHost(ServiceState(Settings(models="ewma")))) as host:
            host.outbox.most_unconfirmed = most_unconfirmed
            async with background_tasks(publish(host.outbox)):
                await host.apply(host.new_engine(), messages)

    asyncio.run(run())
    assert sum(batches) == len(messages)
    assert set(batches[1:]) == {batch}
