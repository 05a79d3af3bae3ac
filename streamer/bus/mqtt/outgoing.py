"""Publishing the outbox, if possible on a connection that a paused intake does not hold up."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator

from streamer.bus.address import BusAddress
from streamer.bus.backoff import Backoff
from streamer.bus.host import Host
from streamer.bus.publish import open_publisher
from streamer.bus.tasks import background_tasks
from streamer.errors import InputError, ServiceError

logger = logging.getLogger(__name__)

_LAST_WORDS_SECONDS = 3.0


@contextlib.asynccontextmanager
async def publishing(address: BusAddress, host: Host) -> AsyncIterator[None]:
    """On leaving, what is still waiting gets a moment to go out."""
    sent_all = asyncio.Event()
    async with background_tasks(_publish(address, host, sent_all)):
        yield
        host.outbox.close()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LAST_WORDS_SECONDS):
                await sent_all.wait()


async def _publish(address: BusAddress, host: Host, sent_all: asyncio.Event) -> None:
    """A broker that refuses our estimates is no reason to stop estimating."""
    service, backoff = host.service, Backoff(first=1.0, longest=60.0)

    def count(_topic: str, _payload: bytes) -> None:
        service.estimates_refused += 1

    while messages := await host.outbox.take():
        try:
            async with open_publisher(
                address, service.settings, wait=True, on_refused=count
            ) as bus:
                while messages:
                    host.outbox.most_unconfirmed = bus.most_unconfirmed
                    for topic, payload in messages:
                        await bus.send(topic, payload)
                    if host.outbox.unconfirmed_events:
                        await bus.flush()
                        host.outbox.confirm()
                    messages = await host.outbox.take()
        except (ServiceError, InputError) as error:
            logger.warning("estimates are not being published: %s", error)
            service.estimates_dropped += len(messages) - host.outbox.unconfirmed_events
            host.outbox.put_back()
            await backoff.wait()
    sent_all.set()
