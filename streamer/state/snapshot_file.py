"""A snapshot on disk: a SQLite file with a row for each symbol, and a manifest.

The folder holds the latest two. The older is updated in place to become the next, under another
name until it is whole. SQLite leaves alone the pages that a new row does not change, so a symbol
costs the disk little more than its new bars.
"""

import re
import sqlite3
from collections.abc import Collection, Mapping
from pathlib import Path

from estimators.base.stateful import Snapshot
from streamer.state.codec import DamagedError, decode, encode
from streamer.state.folder import rename_durably

_NAME = re.compile(r"snapshot-(\d+)\.db")
_PARTIAL = "snapshot.partial"
_MANIFEST = b"\xff"  # not UTF-8, so no symbol's key
# A row is overwritten in place only if its length is unchanged, so it is padded.
_ROW_BLOCK = 8192


def snapshot_paths(folder: Path) -> list[Path]:
    """The finished snapshots, newest first."""
    paths = (path for path in folder.iterdir() if _NAME.fullmatch(path.name))
    return sorted(paths, key=_generation, reverse=True)


def discard_partial(folder: Path) -> None:
    (folder / _PARTIAL).unlink(missing_ok=True)


class SnapshotReader:
    """Raises DamagedError or sqlite3.Error if the file is not as it was written."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)

    def manifest(self) -> Snapshot:
        return self._row(_MANIFEST)

    def symbol(self, symbol: str, position: int) -> Snapshot | None:
        """The symbol's state at that position of the log; None if it had been evicted."""
        row = self._row(_key(symbol))
        if (row.get("symbol"), row.get("position")) != (symbol, position):
            raise DamagedError("a row does not match the manifest")
        state: Snapshot | None = row["state"]
        return state

    def close(self) -> None:
        self._database.close()

    def _row(self, key: bytes) -> Snapshot:
        row = self._database.execute("SELECT data FROM state WHERE key = ?", (key,)).fetchone()
        if row is None or not isinstance(row[0], bytes):
            raise DamagedError("a row is missing")
        return decode(row[0])


class SnapshotWriter:
    """Blocking, and for one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._partial = folder / _PARTIAL
        self._database: sqlite3.Connection | None = None

    def begin(self) -> Path | None:
        """Return the finished snapshot that this one starts from and replaces, if any."""
        discard_partial(self._partial.parent)
        finished = snapshot_paths(self._partial.parent)
        generation = _generation(finished[0]) + 1 if finished else 1
        self._target = self._partial.with_name(f"snapshot-{generation}.db")
        reused = finished[1] if len(finished) > 1 else None
        if reused:
            rename_durably(reused, self._partial)
        self._database = sqlite3.connect(self._partial, check_same_thread=False)
        # A file that a crash leaves unfinished is thrown away, so it needs no journal.
        self._database.executescript("""
            PRAGMA journal_mode = OFF;
            PRAGMA synchronous = FULL;
            PRAGMA secure_delete = OFF;
            CREATE TABLE IF NOT EXISTS state (key BLOB PRIMARY KEY, data BLOB NOT NULL);
        """)
        return reused

    def write(self, states: Mapping[str, Snapshot | None], position: int) -> None:
        for symbol, state in states.items():
            self._put(_key(symbol), {"symbol": symbol, "position": position, "state": state})
        # Flushing as we go keeps the log's commits from queueing behind one huge write.
        self._open().commit()

    def finish(self, manifest: Snapshot, symbols: Collection[str]) -> Path:
        database = self._open()
        kept = {_key(symbol) for symbol in symbols} | {_MANIFEST}
        gone = [row for row in database.execute("SELECT key FROM state") if row[0] not in kept]
        database.executemany("DELETE FROM state WHERE key = ?", gone)
        self._put(_MANIFEST, manifest)
        database.commit()
        database.close()
        rename_durably(self._partial, self._target)
        return self._target

    def abandon(self) -> None:
        if self._database:
            self._database.close()
        discard_partial(self._partial.parent)

    def _open(self) -> sqlite3.Connection:
        assert self._database
        return self._database

    def _put(self, key: bytes, row: Snapshot) -> None:
        database = self._open()
        old = database.execute("SELECT length(data) FROM state WHERE key = ?", (key,)).fetchone()
        database.execute(
            "INSERT INTO state VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET data = excluded.data",
            (key, encode(row, _ROW_BLOCK, old[0] if old else 0)),
        )


def _generation(path: Path) -> int:
    return int(path.stem.removeprefix("snapshot-"))


def _key(symbol: str) -> bytes:
    return symbol.encode(errors="surrogatepass")
