"""Which partitions this process runs: all of an embedded broker's, or a share of a cluster's."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Iterable

from streamer.bus.backoff import pause
from streamer.bus.host import Host
from streamer.bus.nats.connection import BUS_ERRORS, explained, is_store_failure
from streamer.bus.nats.leases import Census, Leases
from streamer.bus.nats.partition import Partition
from streamer.bus.nats.saving.saver import SharedPartitionState
from streamer.bus.nats.saving.store import Store
from streamer.bus.tasks import background_tasks, end

logger = logging.getLogger(__name__)

_BEATS_A_LEASE = 10
_LONGEST_BEAT_SECONDS = 0.5
_TRUSTED_SHARE_OF_LEASE = 0.9
_HANDOVER_SECONDS = 60.0


class Worker:
    """The only reader of an embedded broker. It needs no lease: the store is locked."""

    def __init__(self, store: Store, host: Host) -> None:
        self.partitions: dict[int, Partition] = {}
        self.shared = SharedPartitionState()
        self.has_its_share = True
        self.storage_error: str | None = None
        self._store = store
        self._host = host

    async def run(self, stop: asyncio.Event) -> None:
        async def close_on_stop() -> None:
            await stop.wait()
            partition.close()

        partition = self.partitions[0] = Partition(
            0, self._store, self._host, self.shared, after_outage=True
        )
        partition.hold()
        async with background_tasks(close_on_stop()):
            await partition.run()


class SharingWorker(Worker):
    """Takes vacant partitions up to an equal share, and hands back what it has beyond that."""

    def __init__(self, store: Store, host: Host, leases: Leases) -> None:
        super().__init__(store, host)
        self.has_its_share = False
        self._leases = leases
        self._beat_seconds = min(leases.seconds / _BEATS_A_LEASE, _LONGEST_BEAT_SECONDS)
        self._tenures: dict[int, asyncio.Task[None]] = {}
        self._leaving: set[int] = set()
        for number in range(store.layout.partitions):
            host.service.give_up(number)  # any left from a stream that was lost

    async def run(self, stop: asyncio.Event) -> None:
        try:
            await self._share(stop)
            for partition in self.partitions.values():
                partition.close()
            if self._store.client.is_connected:
                with contextlib.suppress(*BUS_ERRORS):
                    await self._leases.resign()
                if self._tenures:
                    await asyncio.wait(self._tenures.values(), timeout=_HANDOVER_SECONDS)
        finally:
            await end(*self._tenures.values())

    async def _share(self, stop: asyncio.Event) -> None:
        # Acting on a first census could rob workers that are coming back from the same outage.
        seen_before = False
        while not stop.is_set():
            for number in [number for number, task in self._tenures.items() if task.done()]:
                self._leaving.discard(number)
                self._host.service.give_up(number)
                self._tenures.pop(number).result()
            try:
                census = await self._leases.census()
                if seen_before:
                    await self._rebalance(census)
                seen_before, self.storage_error = True, None
            except BUS_ERRORS as error:
                seen_before = False
                if is_store_failure(error):
                    self.storage_error = f"JetStream cannot store: {explained(error)}"
            await pause(self._beat_seconds, stop)

    async def _rebalance(self, census: Census) -> None:
        staying = self.partitions.keys() - self._leaving
        if len(staying) > census.share:
            self._hand_back(staying, len(staying) - census.share)
        vacant = [number for number in census.vacant if number not in self._tenures]
        random.shuffle(vacant)  # so that workers do not all reach for the same one
        claimed: list[int] = []
        for number in vacant:
            asked = asyncio.get_running_loop().time()
            if len(staying) + len(claimed) < census.share and await self._leases.take(number):
                partition = Partition(
                    number, self._store, self._host, self.shared, after_outage=False
                )
                self.partitions[number] = partition
                self._tenures[number] = asyncio.create_task(self._tenure(partition, asked))
                claimed.append(number)
        if claimed:
            logger.info("taking over partitions %s", _listed(claimed))
        self.has_its_share = len(staying) + len(claimed) >= census.share
        self.shared.partitions = max(1, len(self.partitions))

    def _hand_back(self, staying: Iterable[int], count: int) -> None:
        def symbols(number: int) -> int:
            engine = self.partitions[number].shown
            return len(engine.views) if engine else 0

        # Evenly from the fullest to the emptiest, so that the symbols are shared too.
        ranked = sorted(staying, key=symbols, reverse=True)
        chosen = [ranked[(2 * step + 1) * len(ranked) // (2 * count)] for step in range(count)]
        logger.info("handing partitions %s to other workers", _listed(chosen))
        for number in chosen:
            self._leaving.add(number)
            self.partitions[number].close()

    async def _tenure(self, partition: Partition, asked: float) -> None:
        running = asyncio.create_task(partition.run())
        renewing = asyncio.create_task(self._keep_renewing(partition, asked))
        try:
            done, _ = await asyncio.wait([running, renewing], return_when=asyncio.FIRST_COMPLETED)
        finally:
            partition.suspend()
            await end(running, renewing)
            partition.suspend()  # a renewal may have been under way
            del self.partitions[partition.number]
        with contextlib.suppress(*BUS_ERRORS):
            await self._leases.release(partition.number)
        for task in done:
            task.result()

    async def _keep_renewing(self, partition: Partition, asked: float) -> None:
        """Returns when another worker has the lease.

        A timer suspends the partition before the server can expire the lease. In a process that
        was frozen, it fires before any request is answered.
        """
        loop = asyncio.get_running_loop()
        trusted_seconds = _TRUSTED_SHARE_OF_LEASE * self._leases.seconds
        while True:
            if loop.time() < asked + trusted_seconds:
                partition.hold()
            lapse = loop.call_at(asked + trusted_seconds, self._lapse, partition)
            try:
                renewed = await self._renew(partition.number)
            finally:
                lapse.cancel()
            if renewed is None:
                logger.warning("partition %d has gone to another worker", partition.number)
                return
            asked = renewed

    async def _renew(self, number: int) -> float | None:
        """When the renewal that succeeded was asked for, or None if the lease is lost."""
        while True:
            await asyncio.sleep(self._beat_seconds)
            asked = asyncio.get_running_loop().time()
            if self._store.client.is_connected:
                with contextlib.suppress(*BUS_ERRORS):
                    return asked if await self._leases.take(number) else None

    @staticmethod
    def _lapse(partition: Partition) -> None:
        if partition.shown:
            logger.warning(
                "the lease on partition %d ran out: it is not exported", partition.number
            )
        partition.suspend()


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
