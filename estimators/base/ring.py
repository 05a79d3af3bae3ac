"""Undoing writes to a ring buffer without copying all of it."""

from typing import NamedTuple

from estimators.base.stateful import Snapshot
from estimators.kernels.types import Counts, Rows, joined


class Ring(NamedTuple):
    """Item n goes to slot ``n % length`` of each of the equally long arrays."""

    items: Counts  # holds one number: the items so far
    arrays: tuple[Rows, ...]


class RingMark:
    """A ring's present position, and what the coming items will overwrite."""

    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._count = ring.items.item()
        self._saved = [array[:0] for array in ring.arrays]

    def reserve(self, items: int) -> None:
        """Call before the ring has had more than ``items`` since the mark."""
        parts = self._slots(len(self._saved[0]), items)
        self._saved = [
            joined(saved, *(array[part] for part in parts))
            for saved, array in zip(self._saved, self._ring.arrays, strict=True)
        ]

    def rewind(self) -> None:
        written = min(self._ring.items.item() - self._count, len(self._saved[0]))
        first, second = self._slots(0, written)
        for array, saved in zip(self._ring.arrays, self._saved, strict=True):
            array[first] = saved[: written - second.stop]
            array[second] = saved[written - second.stop : written]
        self._ring.items[0] = self._count

    def _slots(self, first: int, end: int) -> tuple[slice, slice]:
        """Of those items since the mark: up to the ring's end, and from its start."""
        length = len(self._ring.arrays[0])
        start = (self._count + first) % length
        stop = start + max(min(end, length) - first, 0)
        return slice(start, stop), slice(0, max(stop - length, 0))

    def snapshot(self) -> Snapshot:
        return {"count": self._count, "saved": list(self._saved)}

    def restore(self, snapshot: Snapshot) -> None:
        self._count, self._saved = snapshot["count"], list(snapshot["saved"])
