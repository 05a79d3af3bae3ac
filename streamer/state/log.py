"""The durable log: batches of entries in SQLite, each under the next position."""

import contextlib
import os
import sqlite3
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamer.core.records import ClockMark, Entry, Message
from streamer.state.codec import DamagedError, decode, encode

# A clock mark has the topic -1.
_ENTRY = np.dtype(
    [("time", "<i8"), ("topic", "<i4"), ("size", "<u4"), ("packet_id", "<u2"), ("retained", "?")]
)
_WAL_BYTES = 16 << 20
WITNESS_NAME = "log.position"
_WITNESS_BYTES = 64


class LogBatch(NamedTuple):
    entries: list[Entry]
    packet_ids: list[int]  # of each entry; 0 if the broker will not deliver it again


class Log:
    """Blocking, and for one thread at a time. A full or failing disk raises sqlite3.Error.

    SQLite takes damage in its write-ahead file for a write that a crash cut short, and drops what
    follows. So a second file bears witness to how far the log went. It is written after each
    commit and never synced: it can be behind the log, but not ahead.
    """

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        try:
            self._database.executescript(f"""
                PRAGMA locking_mode = EXCLUSIVE;
                PRAGMA journal_mode = WAL;
                PRAGMA synchronous = FULL;
                PRAGMA secure_delete = OFF;
                PRAGMA journal_size_limit = {_WAL_BYTES};
                CREATE TABLE IF NOT EXISTS log (position INTEGER PRIMARY KEY, batch BLOB NOT NULL);
            """)
            if self._database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise sqlite3.DatabaseError("its pages do not add up")
            (last,) = self._database.execute("SELECT max(position) FROM log").fetchone()
            self.position: int = last or 0  # of the newest batch
            self._witness = path.with_name(WITNESS_NAME)
            self.lost = max(self._witnessed() - self.position, 0)  # batches, from its end
        except sqlite3.Error:
            self._database.close()
            raise

    def append(self, batch: bytes) -> None:
        """Returns once the batch is on the disk. After a failure, the same call may be repeated."""
        self._database.execute("REPLACE INTO log VALUES (?, ?)", (self.position + 1, batch))
        self.position += 1
        with contextlib.suppress(OSError):
            # Not truncated first, so that a crash cannot leave it empty.
            descriptor = os.open(self._witness, os.O_WRONLY | os.O_CREAT, 0o644)
            try:
                os.write(descriptor, encode({"position": self.position}, _WITNESS_BYTES))
            finally:
                os.close(descriptor)

    def read(self, position: int) -> bytes:
        query = "SELECT batch FROM log WHERE position = ?"
        row = self._database.execute(query, (position,)).fetchone()
        if row is None or not isinstance(row[0], bytes):
            raise DamagedError(f"the log lacks batch {position}")
        return row[0]

    def trim(self, before: int) -> None:
        self._database.execute("DELETE FROM log WHERE position < ?", (before,))

    def close(self) -> None:
        self._database.close()

    def _witnessed(self) -> int:
        try:
            return int(decode(self._witness.read_bytes())["position"])
        except (OSError, DamagedError):
            return 0


def encode_batch(batch: LogBatch) -> bytes:
    topics: dict[str, int] = {}
    payloads, rows = [], []
    for entry, packet_id in zip(batch.entries, batch.packet_ids, strict=True):
        if isinstance(entry, Message):
            payloads.append(entry.payload)
            index = topics.setdefault(entry.topic, len(topics))
            rows.append((entry.received_ns, index, len(entry.payload), packet_id, entry.retained))
        else:
            rows.append((entry.now_ns, -1, 0, 0, False))
    return encode(
        {
            "topics": list(topics),
            "entries": np.array(rows, _ENTRY),
            "payloads": np.frombuffer(b"".join(payloads), np.uint8),
        }
    )


def decode_batch(data: bytes) -> LogBatch:
    stored = decode(data)
    topics, payloads = stored["topics"], stored["payloads"].tobytes()
    entries: list[Entry] = []
    end = 0
    for time_ns, topic, size, _, retained in stored["entries"].tolist():
        end += size
        if topic < 0:
            entries.append(ClockMark(time_ns))
        else:
            entries.append(Message(topics[topic], payloads[end - size : end], time_ns, retained))
    return LogBatch(entries, stored["entries"]["packet_id"].tolist())
