"""When to take a snapshot."""

import time

from streamer.config.service.storage import StorageSettings


class SnapshotPacer:
    """A snapshot is due once the log behind it is old, large, or slow to apply again."""

    def __init__(self, settings: StorageSettings) -> None:
        self._settings = settings
        self.reset()

    def reset(self) -> None:
        """Call when a snapshot begins."""
        self._oldest: float | None = None
        self._bytes = 0
        self._work_seconds = 0.0

    def record(self, size: int, work_seconds: float) -> None:
        """Note log entries of ``size`` bytes that took ``work_seconds`` to apply."""
        if self._oldest is None:
            self._oldest = time.monotonic()
        self._bytes += size
        self._work_seconds += work_seconds

    @property
    def pending(self) -> bool:
        """Whether anything was logged since the last snapshot began."""
        return self._oldest is not None

    def due(self) -> bool:
        return self._oldest is not None and (
            self._work_seconds >= self._settings.replay_budget
            or self._bytes >= self._settings.log_bytes
            or time.monotonic() - self._oldest >= self._settings.snapshot_every
        )
