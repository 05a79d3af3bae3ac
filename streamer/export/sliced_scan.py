"""Visiting every symbol from the event loop without holding up ingest."""

import asyncio
import logging
import time
from collections.abc import Callable, Hashable, Mapping
from itertools import starmap
from typing import Generic, TypeVar

from msgspec import Struct

from streamer.core.view import SymbolView

logger = logging.getLogger(__name__)

# A message takes several turns of the loop, so a slice is short, and a burst of bars goes first.
_SHORTEST_SLICE_SECONDS, _LONGEST_SLICE_SECONDS = 0.001, 0.1
# Once a scan has waited for the first of these, it keeps a pace that ends it by the second.
_PATIENCE_SECONDS, _DEADLINE_SECONDS = 0.25, 0.55
# Keys are made for several symbols in a row, which keeps that code in the processor's caches.
_BATCH_SYMBOLS = 10

Key = TypeVar("Key", bound=Hashable)
Row = TypeVar("Row")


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


class _Kept(Struct, Generic[Row]):
    view: SymbolView  # a restored symbol is a new view, whatever its version
    version: int
    key: Hashable
    row: Row


class SlicedScan(Generic[Key, Row]):
    """A row of each symbol, made again only when the symbol or its key has changed.

    A thread would fight ingest for the interpreter and could see half a bar, so the work is done
    on the loop, in slices.
    """

    def __init__(self, describe: Callable[[SymbolView, Key, Row | None], Row]) -> None:
        """``describe`` also gets the last row, if that was of the same view and key."""
        self._describe = describe
        self._kept: dict[str, _Kept[Row]] = {}
        self._failed: set[str] = set()
        self._one_at_a_time = asyncio.Lock()

    async def visit(
        self,
        views: Mapping[str, SymbolView],
        key_of: Callable[[SymbolView], Key],
        on_row: Callable[[Row], None],
    ) -> set[str]:
        """Hand over the rows in order, and return the symbols left out because they failed.

        Each row is at least as new as the call. Chasing later bars would only slow their burst.
        """
        asked = [(view, view.version) for view in views.values()]
        slices = _Slices(len(asked))
        async with self._one_at_a_time:
            kept: dict[str, _Kept[Row]] = {}
            failed: set[str] = set()
            for start in range(0, len(asked), _BATCH_SYMBOLS):
                for entry in self._isolated(asked[start : start + _BATCH_SYMBOLS], key_of, failed):
                    kept[entry.view.symbol] = entry
                    on_row(entry.row)
                if slices.is_over(len(kept)):
                    await slices.give_way()
            self._kept, self._failed = kept, failed
            return failed

    def _isolated(
        self,
        batch: list[tuple[SymbolView, int]],
        key_of: Callable[[SymbolView], Key],
        failed: set[str],
    ) -> list[_Kept[Row]]:
        """The rows of a batch, less those that fail, whose symbols are added to ``failed``."""
        try:
            keyed = [(view, version, key_of(view)) for view, version in batch]
            return list(starmap(self._row, keyed))
        except Exception:
            if len(batch) == 1:
                symbol = batch[0][0].symbol
                # One traceback for a run of failures, however many symbols and scrapes.
                if not failed and symbol not in self._failed:
                    logger.exception("cannot export the symbol %r", symbol)
                failed.add(symbol)
                return []
        return [entry for one in batch for entry in self._isolated([one], key_of, failed)]

    def _row(self, view: SymbolView, version: int, key: Key) -> _Kept[Row]:
        entry = self._kept.get(view.symbol)
        if not (entry and entry.view is view and entry.key == key):
            entry = None
        elif entry.version >= version:
            return entry
        row = self._describe(view, key, entry.row if entry else None)
        return _Kept(view, view.version, key, row)
