"""Visiting every symbol from the event loop without holding up ingest."""

import asyncio
import logging
import time
from collections.abc import Callable, Hashable, Mapping
from itertools import starmap
from typing import Generic, TypeVar

from msgspec import Struct

from streamer.core.symbol.tracker import Tracker

logger = logging.getLogger(__name__)

# A message takes several turns of the loop, so a slice is short, and a burst of bars goes first.
_SHORTEST_SLICE_SECONDS, _LONGEST_SLICE_SECONDS = 0.001, 0.1
# Once a scan has waited for the first of these, it keeps a pace that ends it by the second.
_PATIENCE_SECONDS, _DEADLINE_SECONDS = 0.25, 0.55
# Keys are made for several symbols in a row, which keeps that code in the processor's caches.
_BATCH_SYMBOLS = 10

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

    async def visit(
        self,
        trackers: Mapping[str, Tracker],
        key_of: Callable[[Tracker], Key],
        on_view: Callable[[View], None],
    ) -> set[str]:
        """Hand over the views in order, and return the symbols left out because they failed.

        Each view is at least as new as the call. Chasing later bars would only slow their burst.
        """
        asked = [(tracker, tracker.version) for tracker in trackers.values()]
        slices = _Slices(len(asked))
        async with self._one_at_a_time:
            kept: dict[str, _Kept[View]] = {}
            failed: set[str] = set()
            for start in range(0, len(asked), _BATCH_SYMBOLS):
                for entry in self._isolated(asked[start : start + _BATCH_SYMBOLS], key_of, failed):
                    kept[entry.tracker.symbol] = entry
                    on_view(entry.view)
                if slices.is_over(len(kept)):
                    await slices.give_way()
            self._kept, self._failed = kept, failed
            return failed

    def _isolated(
        self, batch: list[tuple[Tracker, int]], key_of: Callable[[Tracker], Key], failed: set[str]
    ) -> list[_Kept[View]]:
        """The views of a batch, less those that fail, whose symbols are added to ``failed``."""
        try:
            keyed = [(tracker, version, key_of(tracker)) for tracker, version in batch]
            return list(starmap(self._view, keyed))
        except Exception:
            if len(batch) == 1:
                symbol = batch[0][0].symbol
                # One traceback for a run of failures, however many symbols and scrapes.
                if not failed and symbol not in self._failed:
                    logger.exception("cannot export the symbol %r", symbol)
                failed.add(symbol)
                return []
        return [entry for one in batch for entry in self._isolated([one], key_of, failed)]

    def _view(self, tracker: Tracker, version: int, key: Key) -> _Kept[View]:
        entry = self._kept.get(tracker.symbol)
        if not (entry and entry.tracker is tracker and entry.key == key):
            entry = None
        elif entry.version >= version:
            return entry
        view = self._describe(tracker, key, entry.view if entry else None)
        return _Kept(tracker, tracker.version, key, view)
