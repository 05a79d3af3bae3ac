"""Ownership as keys that expire. JetStream does the expiring, and lets only one writer win."""

import contextlib
import logging
import math
import os
import secrets
import socket
from typing import NamedTuple

from nats.js.errors import KeyNotFoundError, KeyWrongLastSequenceError
from nats.js.kv import KeyValue

from streamer.bus.nats.saving.store import Store, open_bucket
from streamer.bus.nats.streams import set_up

logger = logging.getLogger(__name__)

_REQUEST_SECONDS = 2


class Census(NamedTuple):
    share: int  # how many partitions this worker should own
    vacant: list[int]


class Leases:
    def __init__(self, store: Store, keys: KeyValue, seconds: float) -> None:
        self.seconds = seconds
        self._partitions = store.layout.partitions
        self._js = store.client.jetstream(timeout=_REQUEST_SECONDS)
        self._bucket = f"{store.layout.stream}_LEASES"
        self._keys = keys
        self._id = secrets.token_hex(8)
        self._signature = f"{self._id} {socket.gethostname()} {os.getpid()}".encode()
        self._revisions: dict[int, int] = {}

    @classmethod
    async def open(cls, store: Store, seconds: float) -> "Leases":
        js = store.client.jetstream(timeout=_REQUEST_SECONDS)
        keys = await open_bucket(js, store.layout, "LEASES", ttl=seconds)
        in_force = (await set_up(keys.status)).ttl or seconds
        if not math.isclose(in_force, seconds):
            logger.warning(
                "the lease is %g s, as the first worker set it, not nats.lease", in_force
            )
        return cls(store, keys, in_force)

    async def census(self) -> Census:
        """Say that this worker is alive, and see who else is."""
        await self._keys.put(f"worker.{self._id}", self._signature)
        info = await self._js.stream_info(f"KV_{self._bucket}", f"$KV.{self._bucket}.>")
        keys = [subject.split(".")[2:] for subject in info.state.subjects or ()]
        workers = sorted({self._id} | {key[-1] for key in keys if key[0] == "worker"})
        each, extra = divmod(self._partitions, len(workers))
        taken = {key[-1] for key in keys if key[0] == "partition"}
        return Census(
            each + (workers.index(self._id) < extra),
            [number for number in range(self._partitions) if str(number) not in taken],
        )

    async def take(self, partition: int) -> bool:
        """Claim or renew a lease. False if another worker has it."""
        key = f"partition.{partition}"
        with contextlib.suppress(KeyWrongLastSequenceError):
            return await self._write(partition, self._revisions.pop(partition, 0))
        # It has expired, or is another's, or a write of ours was stored and not answered.
        try:
            entry = await self._keys.get(key)
            revision, ours = entry.revision or 0, entry.value == self._signature
        except KeyNotFoundError:
            revision, ours = 0, True
        with contextlib.suppress(KeyWrongLastSequenceError):
            return ours and await self._write(partition, revision)
        return False

    async def release(self, partition: int) -> None:
        if revision := self._revisions.pop(partition, 0):
            # Up to our own revision only, so that a successor's lease stays.
            await self._purge(f"partition.{partition}", revision + 1)

    async def resign(self) -> None:
        await self._purge(f"worker.{self._id}", None)

    async def _write(self, partition: int, replacing: int) -> bool:
        key = f"partition.{partition}"
        self._revisions[partition] = await self._keys.update(key, self._signature, last=replacing)
        return True

    async def _purge(self, key: str, below: int | None) -> None:
        await self._js.purge_stream(f"KV_{self._bucket}", below, f"$KV.{self._bucket}.{key}")
