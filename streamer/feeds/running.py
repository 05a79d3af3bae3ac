"""Running feeds side by side, in the service or as a process of their own."""

import asyncio
import contextlib
import logging
import signal
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from streamer.bus.address import BusAddress
from streamer.bus.default_address import default_address
from streamer.bus.publish import open_publisher
from streamer.bus.tasks import background_tasks, end
from streamer.config.feeds import FeedSettings
from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError
from streamer.export.http import feed_http_server
from streamer.feeds.connection import Connection
from streamer.feeds.feed import Feed
from streamer.feeds.history.rest import Pacer, open_rest
from streamer.feeds.ordering.feed import FeedOrder
from streamer.feeds.positions import Answer, answer_for
from streamer.feeds.relay import Relay
from streamer.runtime.service_state import ServiceState

logger = logging.getLogger(__name__)

_DRAIN_SECONDS = 5.0
UNHEARD_SECONDS = 300.0


@dataclass
class _Run:
    """What the feeds of a process share."""

    address: BusAddress
    settings: Settings
    stop: asyncio.Event
    assume: Callable[[str], Answer]
    fail_fast: bool
    pacers: dict[str, Pacer] = field(default_factory=dict)


async def run_feeds(
    feeds: Sequence[FeedSettings],
    address: BusAddress,
    settings: Settings,
    stop: asyncio.Event,
    listen: bool = False,
) -> None:
    """Publish until ``stop`` is set, without a monitor. Raises once every feed has failed."""
    prepared = prepare_feeds(feeds)
    assume = partial(answer_for, settings=settings, engine=None)
    run = _Run(address, settings, stop, assume, fail_fast=len(prepared) == 1)
    async with contextlib.AsyncExitStack() as stack:
        if listen:
            service = ServiceState(settings, feeds=[feed.health for feed in prepared])
            url = await stack.enter_async_context(feed_http_server(service))
            logger.info("the feeds' health is at %s/metrics", url)
        errors = await asyncio.gather(*(_until_failure(feed, run) for feed in prepared))
    if all(errors) and errors[0]:
        raise errors[0]


async def run_in_monitor(
    feeds: Sequence[Feed], address: BusAddress, service: ServiceState, stop: asyncio.Event
) -> None:
    """Publish until ``stop`` is set. A failure ends only its own feed."""

    def assume(symbol: str) -> Answer:
        holders = (engine for engine in service.engines.values() if symbol in engine.views)
        return answer_for(symbol, service.settings, next(holders, None))

    run = _Run(address, service.settings, stop, assume, fail_fast=False)
    await asyncio.gather(*(_until_failure(feed, run) for feed in feeds))


async def run_until_signalled(settings: Settings, listen: bool) -> None:
    address, stop = default_address(settings), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await run_feeds(settings.feeds, address, settings, stop, listen)


def prepare_feeds(feeds: Sequence[FeedSettings]) -> list[Feed]:
    """Check keys, symbols and proxies, without connecting."""
    prepared = [Feed(feed) for feed in feeds]
    names = Counter(
        feed.settings.prefix + symbol for feed in prepared for symbol in feed.venue.symbols
    )
    for name, count in names.items():
        if count > 1:
            raise InputError(f"{name} is in {count} feeds; give each its own prefix")
    return prepared


async def _until_failure(feed: Feed, run: _Run) -> Exception | None:
    try:
        await _follow(feed, run)
    except Exception as error:
        reason = (str(error) or type(error).__name__).removeprefix(f"{feed.name}: ")
        feed.mark_down(reason)
        feed.health.warming_symbols = 0
        if not run.fail_fast:
            is_a_bug = not isinstance(error, InputError | ServiceError)
            logger.error("%s; this feed has stopped", feed.describe(reason), exc_info=is_a_bug)
        return error
    return None


async def _follow(feed: Feed, run: _Run) -> None:
    relay = Relay(feed, run.settings.messages)
    forwarding = asyncio.create_task(_forward(relay, run))
    stopping = asyncio.create_task(run.stop.wait())
    try:
        async with open_rest(feed, run.pacers) as rest:
            order = FeedOrder(feed, relay, rest)
            async with background_tasks(
                Connection(feed, order, run.fail_fast).keep_open(),
                order.keep(run.address, run.settings, run.assume),
                order.report_unheard(UNHEARD_SECONDS),
            ):
                # Forwarding ends this early only by failing, as on a refused login.
                done, _ = await asyncio.wait(
                    [stopping, forwarding], return_when=asyncio.FIRST_COMPLETED
                )
                done.pop().result()
    except (InputError, ServiceError):
        await _drain(feed, relay, forwarding)
        raise
    else:
        await _drain(feed, relay, forwarding)
    finally:
        await end(stopping, forwarding)
        await asyncio.gather(forwarding, return_exceptions=True)


async def _forward(relay: Relay, run: _Run) -> None:
    async with open_publisher(
        run.address, run.settings, wait=True, on_refused=relay.count_refused
    ) as publisher:
        await relay.forward(publisher)


async def _drain(feed: Feed, relay: Relay, forwarding: asyncio.Task[None]) -> None:
    relay.close()
    if relay.confirmed < relay.received:
        await asyncio.wait([forwarding], timeout=_DRAIN_SECONDS)
    if relay.received:
        level = logging.INFO if relay.confirmed == relay.received else logging.WARNING
        counts = relay.confirmed, relay.received
        logger.log(level, "%s: the bus confirmed %d of %d trades", feed.name, *counts)
