"""Keeping ``ServiceState`` up to date with the partitions, the connection and the store."""

import asyncio
import contextlib
import logging
import shutil
import tempfile
from datetime import datetime
from typing import NoReturn

from nats.js.errors import NotFoundError

from streamer.bus.nats.connection import BUS_ERRORS
from streamer.bus.nats.saving.store import Store
from streamer.bus.nats.workers import Worker
from streamer.runtime.service_state import ServiceState

logger = logging.getLogger(__name__)

_REPORT_SECONDS = 0.05
_ROOM_SECONDS = 1.0
_CROWDED, _FULL = 0.5, 0.95  # shares of the log's size limit


class LogReplacedError(Exception):
    """The stream was deleted, or the server came back without its store."""


class Status:
    def __init__(self, store: Store, worker: Worker, service: ServiceState, embedded: bool) -> None:
        self._store = store
        self._worker = worker
        self._service = service
        self._embedded = embedded
        self._no_room: str | None = None
        self._created: datetime | None = None

    async def keep_reporting(self) -> NoReturn:
        service, worker = self._service, self._worker
        started = False
        while True:
            await asyncio.sleep(_REPORT_SECONDS)
            partitions = worker.partitions.values()
            shown = [each.shown is not None for each in partitions]
            started = started or (worker.has_its_share and all(shown))
            lapsed = bool(partitions) and not any(each.is_held for each in partitions)
            service.bus_up = started and self._store.client.is_connected and not lapsed
            service.queue_depth = sum(each.backlog for each in partitions)
            service.lag_seconds = max((each.lag_seconds for each in partitions), default=0.0)
            errors = (self._no_room, worker.storage_error, *(p.storage_error for p in partitions))
            self._report(next(filter(None, errors), None))

    def _report(self, error: str | None) -> None:
        if error and error != self._service.storage_error:
            logger.error("%s", error)
        elif self._service.storage_error and not error:
            logger.info("the store has room again")
        self._service.storage_error = error

    async def watch_store(self) -> NoReturn:
        while True:
            with contextlib.suppress(*BUS_ERRORS):
                self._no_room = self._full_disk() if self._embedded else await self._full_log()
            await asyncio.sleep(_ROOM_SECONDS)

    def _full_disk(self) -> str | None:
        settings = self._service.settings
        free = shutil.disk_usage(settings.state or tempfile.gettempdir()).free
        if free < settings.nats.disk_reserve_bytes:
            return (
                "the disk is full (less is free than nats.disk_reserve_bytes), "
                "so publishers are held back"
            )
        return None

    async def _full_log(self) -> str | None:
        try:
            info = await self._store.js.stream_info(self._store.layout.stream)
        except NotFoundError:
            raise LogReplacedError from None
        self._created = self._created or info.created
        if info.created != self._created:
            raise LogReplacedError
        used = max(0.0, info.state.bytes / (info.config.max_bytes or -1))
        self._worker.shared.log_is_crowded = used > _CROWDED
        if used > _FULL:
            return "the log is full (nats.max_log_bytes), so publishers are refused"
        return None
