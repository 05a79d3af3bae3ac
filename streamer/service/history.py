"""The --history files."""

from collections.abc import AsyncIterator, Callable, Iterator
from functools import partial
from pathlib import Path

from streamer.config.settings import Settings
from streamer.core.records import Chunk
from streamer.runtime.threads import in_abandonable_thread

_RECORDS_A_READ = 50_000


class HistoryFiles:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # On NATS every partition asks, and most files hold nothing for it.
        self._symbols_in: dict[Path, set[str]] = {}

    async def chunks(self, wanted: Callable[[str], bool]) -> AsyncIterator[Chunk]:
        """The wanted symbols' records, file by file in the order given, as in a replay."""
        for path in self._settings.history:
            if path in self._symbols_in and not any(map(wanted, self._symbols_in[path])):
                continue
            symbols = set()
            reading = self._read(path)
            while chunks := await in_abandonable_thread(partial(next, reading, [])):
                for chunk in chunks:
                    symbols.add(chunk.symbol)
                    if wanted(chunk.symbol):
                        yield chunk
            self._symbols_in[path] = symbols

    def _read(self, path: Path) -> Iterator[list[Chunk]]:
        from streamer.files import read

        chunks, records = [], 0
        for chunk in read(path, self._settings.files):
            chunks.append(chunk)
            records += len(chunk.records)
            if records >= _RECORDS_A_READ:
                yield chunks
                chunks, records = [], 0
        yield chunks
