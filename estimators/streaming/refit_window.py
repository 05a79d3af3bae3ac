"""The latest observations, which refits use."""

import numpy as np

from estimators.base.observation import OBSERVATION
from estimators.base.ring import Ring
from estimators.base.stateful import Snapshot, copy_into
from estimators.errors import ModelError
from estimators.kernels.bind import Step, bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Counts, Rows, joined


class Window:
    def __init__(self, size: int) -> None:
        self.size = size
        self._ring = np.zeros(size, OBSERVATION)
        self._count = np.zeros(1, np.int64)

    @property
    def _pushed(self) -> int:
        return self._count.item()

    def bind(self, rows: Rows) -> Step:
        """A step that adds ``rows``."""
        return bind_kernel(_push, self._ring, self._count, rows)

    def ring(self) -> Ring:
        return Ring(self._count, (self._ring,))

    def rows(self) -> Rows:
        """A copy, oldest first."""
        filled, oldest = self._ring[: self._pushed], self._pushed % self.size
        return joined(filled[oldest:], filled[:oldest])

    def snapshot(self) -> Snapshot:
        # The ring as it lies, so that a store which skips unchanged pages writes little.
        return {"ring": joined(self._ring[: self._pushed]), "pushed": self._pushed}

    def restored(self, snapshot: Snapshot) -> "Window":
        """The stored rows in a window of this size. Call on an empty one, which it may use."""
        ring, pushed = snapshot["ring"], snapshot["pushed"]
        size = len(ring) if pushed > len(ring) else max(self.size, pushed)
        window = self.resized(size)
        window._count[0] = pushed
        try:
            copy_into(window._ring[:pushed], ring)
        except ModelError as error:
            raise ModelError(f"the snapshot's window {error}") from None
        return window.resized(self.size)

    def resized(self, size: int) -> "Window":
        if size == self.size:
            return self
        window = Window(size)
        if self._pushed:
            window.bind(self.rows())()
        return window


@no_alloc_kernel
def _push(ring: Rows, count: Counts, rows: Rows) -> None:
    for t in range(len(rows)):
        ring[count[0] % len(ring)] = rows[t]
        count[0] += 1
