"""Tables whose columns already have types: Parquet files and data frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files.arrays import Cells, as_text, strings
from streamer.files.source import Source
from streamer.files.table import Batch, Types, check_width

_BATCH_CELLS = 1 << 18


class _TypedTable(ABC):
    separator = ""
    quotes_numbers = False

    def __init__(self, names: list[str], rows: int, settings: FileSettings) -> None:
        check_width(len(names), settings)
        if not rows or not names:
            raise InputError("it has no rows of data")
        self.names = names
        self.symbols: list[str] = []
        self.progress = 0.0
        self._rows = rows

    @abstractmethod
    def batches(self, wanted: Sequence[int], types: Types = ()) -> Iterator[Batch]: ...

    def skim(self, index: int) -> Iterator[Cells]:
        return (batch.columns[index] for batch in self.batches([index]))

    def _batch(self, start: int, wanted: Sequence[int], columns: Sequence[Cells]) -> Batch:
        stop = start + len(columns[0])
        self.progress = stop / self._rows
        cells = dict(zip(wanted, map(_plain, columns), strict=True))
        return Batch(np.arange(start + 1, stop + 1), cells, {})


class ParquetTable(_TypedTable):
    description = "Parquet"

    def __init__(self, source: Source, settings: FileSettings) -> None:
        self._source = source
        with source.raw() as stream:
            file = _open_parquet(stream)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            source.check_size(sum(group.total_byte_size for group in groups))
            super().__init__(file.schema_arrow.names, file.metadata.num_rows, settings)

    def batches(self, wanted: Sequence[int], types: Types = ()) -> Iterator[Batch]:
        names = [self.names[at] for at in wanted]
        start = 0
        with self._source.raw() as stream:
            file = _open_parquet(stream)
            try:
                for part in file.iter_batches(
                    _batch_rows(wanted), columns=names, use_threads=False
                ):
                    yield self._batch(start, wanted, [part.column(name) for name in names])
                    start += len(part)
            except (pa.ArrowException, KeyError) as error:
                raise InputError(f"cannot be read as Parquet: {error}") from None


class FrameTable(_TypedTable):
    description = "data frame"

    def __init__(self, frame: Any, settings: FileSettings) -> None:
        if frame.ndim == 1:
            frame = frame.to_frame("close" if frame.name is None else frame.name)
        index = frame.index
        self._columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
        names = [_label(name) for name in frame.columns]
        if type(index).__name__ != "RangeIndex":
            self._columns[:0] = [index.get_level_values(at) for at in range(index.nlevels)]
            names[:0] = [str(name or "index") for name in index.names]
        super().__init__(names, len(frame), settings)

    def batches(self, wanted: Sequence[int], types: Types = ()) -> Iterator[Batch]:
        step = _batch_rows(wanted)
        for start in range(0, self._rows, step):
            parts = [self._columns[at].array[start : start + step] for at in wanted]
            yield self._batch(start, wanted, [_from_pandas(part) for part in parts])


def _open_parquet(stream: Any) -> Any:
    import pyarrow.parquet as pq

    try:
        return pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
    except pa.ArrowException as error:
        raise InputError(f"cannot be read as Parquet: {error}") from None


def _batch_rows(wanted: Sequence[int]) -> int:
    return max(1024, _BATCH_CELLS // len(wanted))


def _label(name: object) -> str:
    """The levels of a MultiIndex joined. pandas numbers the columns that have no name."""
    if isinstance(name, tuple):
        return ", ".join(str(part) for part in name if part != "")
    return "" if isinstance(name, int) and name < 100 else str(name)


def _from_pandas(values: Any) -> Cells:
    if hasattr(values, "to_timestamp"):  # periods
        values = values.to_timestamp()
    try:
        cells = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # objects of mixed types
        return strings([str(value) for value in values])
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _plain(cells: Cells) -> Cells:
    """Numbers and timestamps as they are, and all else as text."""
    kind = cells.type
    if pa.types.is_timestamp(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return cells
    return as_text(cells)
