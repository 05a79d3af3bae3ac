"""Dropping ticks whose id was seen before, in bounded memory."""

import numpy as np
from numpy.typing import NDArray

from estimators.compiling import lean_kernel
from estimators.stateful import Snapshot
from streamer.core.problems import DUPLICATE, note
from streamer.core.records import NO_ID, TICK, Records, Times

_ALWAYS_KEPT = 512
_LEAST_ROOM = 1000  # for new ids, so that forgetting is rare
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class SeenIds:
    """Remembers the ids of the open bars, up to ``limit``, and at least the last 512.

    A repeat of anything older is dropped anyway, as late.
    """

    _seen: Times  # id and time, in order of arrival
    _size: int
    _table: NDArray[np.int32]

    def __init__(self, memory_ns: int, limit: int) -> None:
        self._memory_ns = memory_ns
        self._limit = limit
        self._lay_out(np.empty((0, 2), np.int64), 0)

    def unseen(self, ticks: Records, tally: Times) -> Records:
        kept = np.empty(len(ticks), TICK)
        read = written = 0
        while True:
            read, written, self._size = _filter(
                self._seen, self._size, self._table, ticks, read, kept, written, tally
            )
            if read == len(ticks):
                return ticks if written == read else kept[:written]
            self._forget_old()

    def _forget_old(self) -> None:
        seen = self._seen[: self._size]
        if self._size:
            recent = seen[:, 1] >= seen[-1, 1] - self._memory_ns
            first = min(int(recent.argmax()), self._size - _ALWAYS_KEPT)
            seen = seen[max(first, self._size - self._limit, 0) :]
        self._lay_out(seen, len(seen) + max(len(seen) // 2, _LEAST_ROOM))

    def _lay_out(self, seen: Times, capacity: int) -> None:
        self._size = len(seen)
        self._seen = np.empty((capacity, 2), np.int64)
        self._seen[: self._size] = seen
        self._table = np.zeros(1 << (3 * capacity // 2).bit_length(), np.int32)
        if self._size:
            _index(self._seen, self._size, self._table)

    def snapshot(self) -> Snapshot:
        return {"seen": self._seen[: self._size].copy(), "capacity": len(self._seen)}

    def restore(self, snapshot: Snapshot) -> None:
        self._lay_out(snapshot["seen"], snapshot["capacity"])


@lean_kernel
def _slot(seen: Times, table: NDArray[np.int32], identifier: int) -> int:
    """Where the id is, or would go. A slot holds a position in ``seen`` plus one."""
    mask = len(table) - 1
    slot = np.int64(np.uint64(identifier) * _GOLDEN_RATIO >> np.uint64(32)) & mask
    while table[slot] and seen[table[slot] - 1, 0] != identifier:
        slot = (slot + 1) & mask
    return int(slot)


@lean_kernel
def _index(seen: Times, size: int, table: NDArray[np.int32]) -> None:
    for position in range(size):
        table[_slot(seen, table, seen[position, 0])] = position + 1


@lean_kernel
def _filter(
    seen: Times,
    size: int,
    table: NDArray[np.int32],
    ticks: Records,
    read: int,
    kept: Records,
    written: int,
    tally: Times,
) -> tuple[int, int, int]:
    """Stops early when ``seen`` is full, so forgetting does not depend on the batches."""
    for index in range(read, len(ticks)):
        tick = ticks[index]
        if tick["id"] != NO_ID:
            slot = _slot(seen, table, tick["id"])
            if table[slot]:
                note(tally, DUPLICATE, tick["time"])
                continue
            if size == len(seen):
                return index, written, size
            seen[size, 0], seen[size, 1] = tick["id"], tick["time"]
            size += 1
            table[slot] = size
        kept[written] = tick
        written += 1
    return len(ticks), written, size
