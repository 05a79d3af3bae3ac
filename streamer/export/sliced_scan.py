"""Visiting every symbol from the event loop without holding up ingest."""

import asyncio
import logging
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Generic, TypeVar

from msgspec import Struct

from streamer.core.symbol.tracker import Tracker

logger = logging.getLogger(__name__)

# A message takes several turns of the loop, so a slice is short, and a burst of bars goes first.
_SHORTEST_SLICE_SECONDS, _LONGEST_SLICE_SECONDS = 0.001, 0.1
# Once a survey has waited for the first of these, it keeps a pace that ends it by the second.
_PATIENCE_SECONDS, _DEADLINE_SECONDS = 0.25, 0.55

Key = TypeVar("Key", bound=Hashable)
View = TypeVar("View")


class _Slices:
    def __init__(self, symbols: int) -> None:
        self._began = self._slice_began = time.perf_counter()
        self._waited_seconds = 0.0
        self._seconds_each = (_DEADLINE_SECONDS - _PATIENCE_SECONDS) / max(symbols, 1)

    def is_over(self, done: int) -> bool:
        now = time.perf_counter()
        due = self._began + _PATIENCE_SECONDS + done * self._seconds_each
        is_behind = self._waited_seconds >= _PATIENCE_SECONDS and now > due
        allowed = _LONGEST_SLICE_SECONDS if is_behind else _SHORTEST_SLICE_SECONDS
        return now - self._slice_began > allowed

    async def give_way(self) -> None:
        paused = time.perf_counter()
        await asyncio.sleep(0)
        self._slice_began = time.perf_counter()
        self._waited_seconds += self._slice_began - paused


class _Kept(Struct, Generic[View]):
    tracker: Tracker  # a restored symbol is a new tracker, whatever its version
    version: int
    key: Hashable
    view: View


class SlicedScan(Generic[Key, View]):
    """A view of each symbol, made again only when the symbol or its key has changed.

    A thread would fight ingest for the interpreter and could see half a bar, so the work is done
    on the loop, in slices.
    """

    def __init__(self, describe: Callable[[Tracker, Key, View | None], View]) -> None:
        """``describe`` also gets the last view, if that was of the same tracker and key."""
        self._describe = describe
        self._kept: dict[str, _Kept[View]] = {}
        self._failed: set[str] = set()
        self._one_at_a_time = asyncio.Lock()

    async def take(
        self, trackers: Mapping[str, Tracker], key_of: Callable[[Tracker], Key]
    ) -> tuple[list[View], set[str]]:
        """The views in the order of ``trackers``, and the symbols left out because they failed.

        Each is at least as new as the call. Chasing later bars would only slow their burst down.
        """
        versions = [tracker.version for tracker in trackers.values()]
        slices = _Slices(len(trackers))
        async with self._one_at_a_time:
            kept: dict[str, _Kept[View]] = {}
            failed: set[str] = set()
            for (symbol, tracker), version in zip(trackers.items(), versions, strict=True):
                try:
                    kept[symbol] = self._view(tracker, version, key_of(tracker))
                except Exception:
                    # One traceback for a run of failures, however many symbols and scrapes.
                    if not failed and symbol not in self._failed:
                        logger.exception("cannot export the symbol %r", symbol)
                    failed.add(symbol)
                if slices.is_over(len(kept)):
                    await slices.give_way()
            self._kept, self._failed = kept, failed
            return [entry.view for entry in kept.values()], failed

    def _view(self, tracker: Tracker, version: int, key: Key) -> _Kept[View]:
        entry = self._kept.get(tracker.symbol)
        if not (entry and entry.tracker is tracker and entry.key == key):
            entry = None
        elif entry.version >= version:
            return entry
        view = self._describe(tracker, key, entry.view if entry else None)
        return _Kept(tracker, tracker.version, key, view)
