"""Dropping ticks whose id was seen before, in bounded memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.base.stateful import Snapshot
from estimators.kernels.compile import no_alloc_kernel, releases_gil
from estimators.kernels.types import Counts
from streamer.core.problems import DUPLICATE, note
from streamer.core.records import NO_ID, TICK, Records, Times
from streamer.core.timeunits import HOUR

_ALWAYS_KEPT = 512
_LEAST_ROOM = 1000  # for new ids, so that forgetting is rare
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)

# Old ids are forgotten when the size reaches the capacity. Ids mostly rise, and one above the
# highest is new, so the table is filled only when it is needed.
_SIZE, _CAPACITY, _INDEXED, _HIGHEST, _MEMORY_NS, _LIMIT = range(6)


class SeenIds:
    """Remembers the ids of the open bars, up to ``limit``, and at least the last 512.

    A repeat of anything older is dropped anyway, as late.
    """

    _seen: Times  # id and time, in order of arrival
    _table: NDArray[np.int32]

    def __init__(self, memory_ns: int, limit: int) -> None:
        self._state = np.array([0, 0, 0, NO_ID, memory_ns, limit])
        self._lay_out(np.empty((0, 2), np.int64))

    def unseen(self, ticks: Records, tally: Times) -> Records:
        kept = np.empty(len(ticks), TICK)
        read = written = 0
        while True:
            read, written = _filter(
                self._state, self._seen, self._table, ticks, read, kept, written, tally
            )
            if read == len(ticks):
                return ticks if written == read else kept[:written]
            self._lay_out(self._remembered())

    def last(self) -> tuple[int, int] | tuple[None, None]:
        """The time and the id of the last tick that had one."""
        seen = self._remembered()
        return (seen.item(-1, 1), seen.item(-1, 0)) if len(seen) else (None, None)

    def _remembered(self) -> Times:
        return self._seen[: self._state[_SIZE]]

    def _lay_out(self, seen: Times) -> None:
        """Make arrays for the present capacity, with a little to spare."""
        room = int(self._state[_CAPACITY]) * 9 // 8
        self._seen = np.empty((room, 2), np.int64)
        self._seen[: len(seen)] = seen
        self._table = np.zeros(1 << (4 * room // 3).bit_length(), np.int32)
        self._state[_SIZE], self._state[_INDEXED] = len(seen), 0

    def snapshot(self) -> Snapshot:
        return {"seen": self._remembered().copy(), "capacity": int(self._state[_CAPACITY])}

    def restore(self, snapshot: Snapshot) -> None:
        self._state[_CAPACITY] = snapshot["capacity"]
        self._state[_HIGHEST] = snapshot["seen"][:, 0].max(initial=NO_ID)
        self._lay_out(snapshot["seen"])


@no_alloc_kernel
@releases_gil
def _filter(
    state: Counts,
    seen: Times,
    table: NDArray[np.int32],
    ticks: Records,
    read: int,
    kept: Records,
    written: int,
    tally: Times,
) -> tuple[int, int]:
    """Stops early when the arrays no longer suit the capacity."""
    for index in range(read, len(ticks)):
        tick = ticks[index]
        if tick["id"] != NO_ID:
            if tick["id"] <= state[_HIGHEST] and _holds(state, seen, table, tick):
                note(tally, DUPLICATE, tick["time"])
                continue
            if state[_SIZE] == state[_CAPACITY]:
                _forget_old(state, seen, table)
                if not state[_CAPACITY] <= len(seen) <= 2 * state[_CAPACITY]:
                    return index, written
            seen[state[_SIZE], 0], seen[state[_SIZE], 1] = tick["id"], tick["time"]
            state[_SIZE] += 1
            state[_HIGHEST] = max(state[_HIGHEST], tick["id"])
        kept[written] = tick
        written += 1
    return len(ticks), written


@no_alloc_kernel
def _holds(state: Counts, seen: Times, table: NDArray[np.int32], tick: Any) -> bool:
    """Some venues number each day's trades afresh, so a repeat is also near in time."""
    for position in range(state[_INDEXED], state[_SIZE]):
        table[_slot(seen, table, seen[position, 0])] = position + 1
    state[_INDEXED] = state[_SIZE]
    position = table[_slot(seen, table, tick["id"])] - 1
    return bool(position >= 0 and abs(tick["time"] - seen[position, 1]) < HOUR)


@no_alloc_kernel
def _slot(seen: Times, table: NDArray[np.int32], identifier: int) -> int:
    """Where the id is, or would go. A slot holds a position in ``seen`` plus one."""
    mask = len(table) - 1
    slot = np.int64(np.uint64(identifier) * _GOLDEN_RATIO >> np.uint64(32)) & mask
    while table[slot] and seen[table[slot] - 1, 0] != identifier:
        slot = (slot + 1) & mask
    return int(slot)


@no_alloc_kernel
def _forget_old(state: Counts, seen: Times, table: NDArray[np.int32]) -> None:
    size = state[_SIZE]
    first = 0
    while first < size - _ALWAYS_KEPT and seen[first, 1] < seen[size - 1, 1] - state[_MEMORY_NS]:
        first += 1
    first = max(first, size - state[_LIMIT])
    size -= first
    for position in range(size):
        seen[position, 0], seen[position, 1] = seen[first + position, 0], seen[first + position, 1]
    if state[_INDEXED]:
        for slot in range(len(table)):
            table[slot] = 0
    state[_SIZE], state[_INDEXED] = size, 0
    state[_CAPACITY] = size + max(size // 2, _LEAST_ROOM)
