"""Keeping a replay's latest rows back, since another version of their bar may yet come."""

from collections import Counter, deque
from collections.abc import Iterator

from streamer.offline.replay.blocks import EstimateBlock

# A bar can give two rows: its own, and that of a held bar which it confirms.
_OPEN_ROWS = 2
# Up to this many rows wait behind a symbol's last ones, so that the output keeps its order.
_MOST_WAITING = 250_000


class RevisableBlocks:
    def __init__(self) -> None:
        self._waiting: deque[EstimateBlock] = deque()
        self._rows: Counter[str] = Counter()
        self._room = _MOST_WAITING

    def add(self, block: EstimateBlock) -> None:
        self._waiting.append(block)
        self._count(block.symbol, len(block.times))

    def cut_after(self, symbol: str, time_ns: int) -> None:
        for at, block in enumerate(reversed(self._waiting), 1):
            if block.symbol == symbol:
                kept = int(block.times.searchsorted(time_ns, "right"))
                self._count(symbol, kept - len(block.times))
                self._waiting[-at] = block.part(slice(kept))
                if kept:
                    return

    def take_all(self) -> Iterator[EstimateBlock]:
        return (block for block in self._waiting if len(block.times))

    def take_settled(self) -> Iterator[EstimateBlock]:
        """The rows that no later version can change."""
        is_full, open_parts = self._room < 0, []
        while self._waiting:
            block = self._waiting[0]
            settled = max(self._rows[block.symbol] - _OPEN_ROWS, 0)
            if settled < len(block.times):
                if not is_full:
                    break
                open_parts.append(block.part(slice(settled, None)))
                block = block.part(slice(settled))
            self._waiting.popleft()
            self._count(block.symbol, -len(block.times))
            if len(block.times):
                yield block
        if is_full:
            self._waiting.extend(open_parts)
            self._room = _MOST_WAITING

    def _count(self, symbol: str, rows: int) -> None:
        self._rows[symbol] += rows
        self._room -= rows
