"""Putting rows in time order without holding them in memory."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import numpy as np

from estimators.kernels.types import joined
from streamer.core.records import Records

_ROWS_IN_MEMORY = 1 << 16
_BYTES_IN_MEMORY = 1 << 20


class _Piece(NamedTuple):
    """Rows in time order, somewhere in the temporary file."""

    start: int
    rows: int
    first: int
    last: int


class SortedRows:
    """Can be gone through any number of times."""

    def __init__(self, file: IO[bytes], runs: list[list[_Piece]], dtype: np.dtype[np.void]) -> None:
        self._file, self._runs, self._dtype = file, runs, dtype

    def __iter__(self) -> Iterator[Records]:
        step = max(256, _ROWS_IN_MEMORY // max(len(self._runs), 1))
        return merge([_read_run(self._file, run, self._dtype, step) for run in self._runs], "time")


def in_time_order(batches: Iterable[Records], newest_first: bool) -> Iterator[Records]:
    with sorted_rows(batches, newest_first) as rows:
        yield from rows


@contextmanager
def sorted_rows(batches: Iterable[Records], newest_first: bool) -> Iterator[SortedRows]:
    """An external merge sort. Rows of one time keep their order from the file's old end."""
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as file:
        pieces, dtype = [], np.dtype(np.void)
        for rows in batches:
            rows = _sorted(rows[::-1] if newest_first else rows, "time")
            pieces.append(_Piece(file.tell(), len(rows), rows["time"][0], rows["time"][-1]))
            file.write(_bytes(rows))
            dtype = rows.dtype
        runs: list[list[_Piece]] = []
        for piece in reversed(pieces) if newest_first else pieces:
            if not runs or piece.first < runs[-1][-1].last:
                runs.append([])
            runs[-1].append(piece)
        yield SortedRows(file, runs, dtype)


def merge(streams: Sequence[Iterator[Records]], key: str) -> Iterator[Records]:
    """Streams that are each in order, as one. Among equals, the earlier stream comes first."""
    if len(streams) == 1:
        yield from streams[0]
        return
    held = {
        at: rows for at, stream in enumerate(streams) if (rows := next(stream, None)) is not None
    }
    full = {at: len(rows) for at, rows in held.items()}
    ready: list[Records] = []
    while held:
        # Nothing that is still unread can come before the end of what this stream holds.
        horizon, limiting = min((rows[key][-1], at) for at, rows in held.items())
        parts = []
        for at, rows in list(held.items()):
            if rows[key][0] > horizon:
                continue
            count = np.searchsorted(rows[key], horizon, "right" if at <= limiting else "left")
            parts.append(rows[:count])
            held[at] = rows = rows[count:]
            if 2 * len(rows) < full[at] and (more := next(streams[at], None)) is not None:
                held[at] = joined(rows, more)
            elif not len(rows):
                del held[at]
        ready.append(_sorted(joined(*parts), key))
        if not held or 2 * sum(map(len, ready)) >= _ROWS_IN_MEMORY:
            yield joined(*ready)
            ready = []


def _read_run(
    file: IO[bytes], run: list[_Piece], dtype: np.dtype[np.void], step: int
) -> Iterator[Records]:
    for piece in run:
        for done in range(0, piece.rows, step):
            file.seek(piece.start + done * dtype.itemsize)
            yield np.frombuffer(file.read(min(step, piece.rows - done) * dtype.itemsize), dtype)


def _sorted(rows: Records, key: str) -> Records:
    keys = rows[key]
    return rows if (keys[1:] >= keys[:-1]).all() else rows.take(np.argsort(keys, kind="stable"))


def _bytes(rows: Records) -> memoryview:
    """Without a copy, unless they are in reverse."""
    return np.ascontiguousarray(rows).view(np.uint8).data
