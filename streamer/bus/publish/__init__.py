"""Publishing onto either kind of bus, with confirmation."""

import contextlib
from collections.abc import AsyncIterator

from streamer.bus.address import BusAddress
from streamer.bus.publish.base import OnRefused, Publisher
from streamer.config.settings import Settings

__all__ = ["Publisher", "open_publisher"]


@contextlib.asynccontextmanager
async def open_publisher(
    address: BusAddress,
    settings: Settings,
    *,
    wait: bool = False,
    on_refused: OnRefused | None = None,
) -> AsyncIterator[Publisher]:
    """Leaving the block waits for every confirmation, unless it is left by an exception.

    A bus that is away at the start, or later for two minutes, is a ServiceError; with ``wait``,
    it is waited for without end. A refused login or certificate is always an error.
    So is a refused message, unless there is an ``on_refused`` to hand it to.
    """
    # Imported here, since the MQTT consumer publishes through this module.
    if address.is_nats:
        from streamer.bus.publish.jetstream import jetstream_publisher

        opening = jetstream_publisher(address, settings, wait, on_refused)
    else:
        from streamer.bus.publish.mqtt import mqtt_publisher

        opening = mqtt_publisher(address, settings.mqtt, wait, on_refused)
    async with opening as publisher:
        yield publisher
        await publisher.flush()
