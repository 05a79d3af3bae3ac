"""Undoing writes to a ring buffer without copying all of it."""

from typing import NamedTuple

import numpy as np

from estimators.base.stateful import Snapshot
from estimators.kernels.types import Counts, Rows


class Ring(NamedTuple):
    """Item n goes to slot ``n % length`` of each of the equally long arrays."""

    items: Counts  # holds one number: the items so far
    arrays: tuple[Rows, ...]


class RingMark:
    """A ring's present position, and what the coming items will overwrite."""

    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._count = ring.items.item()
        self._saved = [array[:0].copy() for array in ring.arrays]

    def reserve(self, items: int) -> None:
        """Call before the ring has had more than ``items`` since the mark."""
        slots = self._slots(len(self._saved[0]), items)
        fresh = [array.take(slots, axis=0) for array in self._ring.arrays]
        if len(self._saved[0]):
            fresh = [np.concatenate(pair) for pair in zip(self._saved, fresh, strict=True)]
        self._saved = fresh

    def rewind(self) -> None:
        written = min(self._ring.items.item() - self._count, len(self._saved[0]))
        slots = self._slots(0, written)
        for array, saved in zip(self._ring.arrays, self._saved, strict=True):
            array[slots] = saved[:written]
        self._ring.items[0] = self._count

    def _slots(self, first: int, end: int) -> Counts:
        length = len(self._ring.arrays[0])
        return np.arange(self._count + first, self._count + min(end, length)) % length

    def snapshot(self) -> Snapshot:
        return {"count": self._count, "saved": list(self._saved)}

    def restore(self, snapshot: Snapshot) -> None:
        self._count, self._saved = snapshot["count"], list(snapshot["saved"])
