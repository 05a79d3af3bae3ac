"""Visiting every symbol from the event loop without holding up ingest."""

import asyncio
import logging
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

from streamer.core.tracker import Tracker

_log = logging.getLogger(__name__)

# A message takes several turns of the loop, so beside a light ingest the slices are short. Beside
# a busy one they are as long as its turns, and longer once the survey has waited for a while.
_SHORTEST_SLICE_SECONDS, _LONGEST_SLICE_SECONDS = 0.004, 0.1
_PATIENCE_SECONDS = 0.2
_IMPATIENT_RATIO = 4

Key = TypeVar("Key", bound=Hashable)
View = TypeVar("View")


class _Slices:
    def __init__(self) -> None:
        self.end = time.perf_counter() + _SHORTEST_SLICE_SECONDS
        self._waited_seconds = 0.0

    async def give_way(self) -> None:
        paused = time.perf_counter()
        await asyncio.sleep(0)
        now = time.perf_counter()
        self._waited_seconds += now - paused
        ratio = _IMPATIENT_RATIO if self._waited_seconds > _PATIENCE_SECONDS else 1
        earned = max(ratio * (now - paused), _SHORTEST_SLICE_SECONDS)
        self.end = now + min(earned, _LONGEST_SLICE_SECONDS)


class _Kept(NamedTuple, Generic[View]):
    tracker: Tracker  # a restored symbol is a new tracker, whatever its version
    version: int
    key: Hashable
    view: View


class Survey(Generic[Key, View]):
    """A view of each symbol, made again only when the symbol or its key has changed.

    A thread would fight ingest for the interpreter and could see half a bar, so the work is done
    on the loop, in slices.
    """

    def __init__(self, describe: Callable[[Tracker, Key], View]) -> None:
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
        async with self._one_at_a_time:
            kept: dict[str, _Kept[View]] = {}
            failed: set[str] = set()
            slices = _Slices()
            for (symbol, tracker), version in zip(trackers.items(), versions, strict=True):
                try:
                    kept[symbol] = self._view(tracker, version, key_of(tracker))
                except Exception:
                    # One traceback for a run of failures, however many symbols and scrapes.
                    if not failed and symbol not in self._failed:
                        _log.exception("cannot export the symbol %r", symbol)
                    failed.add(symbol)
                if time.perf_counter() > slices.end:
                    await slices.give_way()
            self._kept, self._failed = kept, failed
            return [entry.view for entry in kept.values()], failed

    def _view(self, tracker: Tracker, version: int, key: Key) -> _Kept[View]:
        entry = self._kept.get(tracker.symbol)
        if entry and entry.tracker is tracker and entry.version >= version and entry.key == key:
            return entry
        return _Kept(tracker, tracker.version, key, self._describe(tracker, key))
