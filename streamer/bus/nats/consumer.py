"""The service on NATS: partitions in, estimates out, and how it all stands."""

import asyncio
import contextlib
import logging
import shutil
import tempfile
from collections.abc import AsyncIterator
from typing import NoReturn

from nats.aio.client import Client

from streamer.bus.address import BusAddress
from streamer.bus.nats.connection import BUS_ERRORS, connected
from streamer.bus.nats.leases import Leases
from streamer.bus.nats.store import Store, open_store
from streamer.bus.nats.streams import Role, ensure_log
from streamer.bus.nats.subjects import subject_of
from streamer.bus.nats.workers import SharingWorker, Worker
from streamer.bus.tasks import alongside
from streamer.bus.transport import Host, Outbox, pause
from streamer.health import Health

log = logging.getLogger(__name__)

_REPORT_SECONDS = 0.05
_ROOM_SECONDS = 1.0
_LAST_ESTIMATES_SECONDS = 2.0
_CROWDED, _FULL = 0.5, 0.95  # shares of the log's size limit


async def consume(address: BusAddress, host: Host, stop: asyncio.Event, *, embedded: bool) -> None:
    """Follow the stream until ``stop`` is set, then save a snapshot and return."""
    health = host.health
    async with connected(address, health.settings, wait=True) as client:
        layout = await ensure_log(
            client, health.settings, Role.EMBEDDED if embedded else Role.WORKER
        )
        store = await open_store(client, layout)
        if embedded:
            worker = Worker(store, host)
        else:
            worker = SharingWorker(
                store, host, await Leases.open(store, health.settings.nats.lease)
            )
            log.info("connected to %s; its stream has %d partitions", address, layout.partitions)
        status = _Status(store, worker, health, embedded)
        try:
            async with (
                _publishing(client, host.outbox),
                alongside(status.keep_reporting(), status.watch_room()),
            ):
                await worker.run(stop)
        finally:
            health.bus_up = False


@contextlib.asynccontextmanager
async def _publishing(client: Client, outbox: Outbox) -> AsyncIterator[None]:
    """Estimates go out as plain NATS messages, which the MQTT port passes to its subscribers."""
    sent_all = asyncio.Event()

    async def publish() -> None:
        while messages := await outbox.take():
            for topic, payload in messages:
                while not await _published(client, subject_of(topic), payload):
                    await asyncio.sleep(0.1)
            await asyncio.sleep(0)
        with contextlib.suppress(*BUS_ERRORS):
            await client.flush()
        sent_all.set()

    async with alongside(publish()):
        yield
        outbox.close()
        await pause(_LAST_ESTIMATES_SECONDS if client.is_connected else 0, sent_all)


async def _published(client: Client, subject: str, payload: bytes) -> bool:
    if client.is_connected:
        with contextlib.suppress(*BUS_ERRORS):
            await client.publish(subject, payload)
            return True
    return False


class _Status:
    """Keeps ``Health`` up to date."""

    def __init__(self, store: Store, worker: Worker, health: Health, embedded: bool) -> None:
        self._store = store
        self._worker = worker
        self._health = health
        self._embedded = embedded
        self._no_room: str | None = None

    async def keep_reporting(self) -> NoReturn:
        health, worker = self._health, self._worker
        started = False
        while True:
            await asyncio.sleep(_REPORT_SECONDS)
            partitions = worker.partitions.values()
            shown = [each.shown is not None for each in partitions]
            started = started or (worker.has_its_share and all(shown))
            lapsed = bool(partitions) and not any(each.is_held for each in partitions)
            health.bus_up = started and self._store.client.is_connected and not lapsed
            health.queue_depth = sum(each.backlog for each in partitions)
            health.lag_seconds = max((each.lag_seconds for each in partitions), default=0.0)
            errors = (self._no_room, worker.storage_error, *(p.storage_error for p in partitions))
            self._report(next(filter(None, errors), None))

    def _report(self, error: str | None) -> None:
        if error and error != self._health.storage_error:
            log.error("%s", error)
        elif self._health.storage_error and not error:
            log.info("the store has room again")
        self._health.storage_error = error

    async def watch_room(self) -> NoReturn:
        while True:
            with contextlib.suppress(*BUS_ERRORS):
                self._no_room = self._full_disk() if self._embedded else await self._full_log()
            await asyncio.sleep(_ROOM_SECONDS)

    def _full_disk(self) -> str | None:
        settings = self._health.settings
        free = shutil.disk_usage(settings.state or tempfile.gettempdir()).free
        if free < settings.nats.disk_reserve_bytes:
            return (
                "the disk is full (less is free than nats.disk_reserve_bytes), "
                "so MQTT publishers are held back"
            )
        return None

    async def _full_log(self) -> str | None:
        info = await self._store.js.stream_info(self._store.layout.stream)
        used = max(0.0, info.state.bytes / (info.config.max_bytes or -1))
        self._worker.commons.log_is_crowded = used > _CROWDED
        if used > _FULL:
            return "the log is full (nats.max_log_bytes), so publishers are refused"
        return None
