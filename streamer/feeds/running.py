"""Running feeds side by side, in the service or as a process of their own."""

import asyncio
import logging
import signal
from collections import Counter
from collections.abc import Sequence

from streamer.bus.address import BusAddress, parse_bus
from streamer.bus.publish import open_publisher
from streamer.bus.tasks import background_tasks, end
from streamer.config.feeds import FeedSettings
from streamer.config.hosts import local_url
from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError
from streamer.feeds.connection import Connection
from streamer.feeds.feed import Feed
from streamer.feeds.relay import Relay

logger = logging.getLogger(__name__)

_DRAIN_SECONDS = 5.0
UNHEARD_SECONDS = 300.0


async def run_feeds(
    feeds: Sequence[FeedSettings], address: BusAddress, settings: Settings, stop: asyncio.Event
) -> None:
    """Publish until ``stop`` is set. An error that retrying cannot mend ends all the feeds."""
    prepared = prepare_feeds(feeds)
    relays = {feed: Relay(feed, settings.messages) for feed in prepared}
    forwarding = [
        asyncio.create_task(_forward(relay, address, settings)) for relay in relays.values()
    ]
    stopping = asyncio.create_task(stop.wait())
    try:
        try:
            async with background_tasks(
                *(Connection(feed, relay.put).keep_open() for feed, relay in relays.items()),
                *(relay.report_unheard(UNHEARD_SECONDS) for relay in relays.values()),
            ):
                # Forwarding ends this early only by failing, as on a refused login.
                done, _ = await asyncio.wait(
                    [stopping, *forwarding], return_when=asyncio.FIRST_COMPLETED
                )
                done.pop().result()
        except (InputError, ServiceError):
            await _drain(relays, forwarding)
            raise
        await _drain(relays, forwarding)
    finally:
        await end(stopping, *forwarding)
        # All may have failed alike, and one error is enough.
        await asyncio.gather(*forwarding, return_exceptions=True)


async def run_until_signalled(settings: Settings) -> None:
    address, stop = _bus_for(settings), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await run_feeds(settings.feeds, address, settings, stop)


def _bus_for(settings: Settings) -> BusAddress:
    """By default, the broker that `volmon run` embeds when it has the same settings."""
    if settings.bus:
        return parse_bus(settings.bus.get_secret_value(), settings.security)
    if not settings.nats.mqtt_port:
        raise InputError("nats.mqtt_port is 0, so the monitor's port is unknown; give --bus")
    url = local_url("mqtt", settings.nats.host, settings.nats.mqtt_port)
    return parse_bus(url, settings.security)


def prepare_feeds(feeds: Sequence[FeedSettings]) -> list[Feed]:
    """Check keys and symbols, without connecting."""
    prepared = [Feed(feed) for feed in feeds]
    names = Counter(
        feed.settings.prefix + symbol for feed in prepared for symbol in feed.venue.symbols
    )
    for name, count in names.items():
        if count > 1:
            raise InputError(f"{name} is in {count} feeds; give each its own prefix")
    return prepared


async def _forward(relay: Relay, address: BusAddress, settings: Settings) -> None:
    async with open_publisher(address, settings, wait=True) as publisher:
        await relay.forward(publisher)


async def _drain(relays: dict[Feed, Relay], forwarding: list[asyncio.Task[None]]) -> None:
    for relay in relays.values():
        relay.close()
    if any(relay.confirmed < relay.received for relay in relays.values()):
        await asyncio.wait(forwarding, timeout=_DRAIN_SECONDS)
    for feed, relay in relays.items():
        if relay.received:
            level = logging.INFO if relay.confirmed == relay.received else logging.WARNING
            counts = relay.confirmed, relay.received
            logger.log(level, "%s: the bus confirmed %d of %d trades", feed.name, *counts)
