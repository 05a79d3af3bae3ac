"""Arrow tables: in Feather and IPC files, and in memory, as polars has them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, Any

import pyarrow as pa

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files.formats.source import Source
from streamer.files.formats.typed.table import TypedTable, batch_rows
from streamer.files.table import CellBatch, Types


class _RecordBatches(TypedTable):
    def _cut(self, parts: Iterable[Any], wanted: Sequence[int]) -> Iterator[CellBatch]:
        start, step = 0, batch_rows(wanted)
        for part in parts:
            for at in range(0, len(part), step):
                columns = [part.column(index)[at : at + step] for index in wanted]
                yield self._batch(start + at, wanted, columns)
            start += len(part)


class ArrowFrame(_RecordBatches):
    description = "Arrow table"

    def __init__(self, frame: Any, settings: FileSettings) -> None:
        """``frame`` is anything that exports an Arrow stream."""
        values = pa.chunked_array(frame)
        if pa.types.is_struct(values.type):
            self._table = pa.Table.from_struct_array(values)
        else:
            self._table = pa.table({getattr(frame, "name", None) or "close": values})
        super().__init__(self._table.column_names, len(self._table), settings)

    def batches(self, wanted: Sequence[int], types: Types = ()) -> Iterator[CellBatch]:
        # A table that grew row by row has a chunk for each.
        step = batch_rows(wanted)
        slices = (self._table[at : at + step] for at in range(0, self._rows, step))
        return self._cut((each.combine_chunks().to_batches()[0] for each in slices), wanted)


class ArrowFile(_RecordBatches):
    description = "Arrow"

    def __init__(self, source: Source, settings: FileSettings) -> None:
        self._source = source
        names = [name for part in islice(self._parts(), 1) for name in part.schema.names]
        super().__init__(names, sum(map(len, self._parts())), settings)

    def batches(self, wanted: Sequence[int], types: Types = ()) -> Iterator[CellBatch]:
        return self._cut(self._parts(), wanted)

    def _parts(self) -> Iterator[Any]:
        size = 0
        with self._source.raw() as stream:
            try:
                for part in _record_batches(stream):
                    part.validate(full=True)  # Arrow's reader trusts the file's offsets
                    size += part.nbytes
                    self._source.check_size(size)
                    yield part
            except pa.ArrowException as error:
                raise InputError(f"cannot be read as Arrow or Feather: {error}") from None


def _record_batches(stream: IO[bytes]) -> Any:
    signature = stream.read(4)
    stream.seek(0)
    if signature == b"FEA1":
        from pyarrow import feather

        return feather.read_table(stream).to_batches()
    if signature == b"ARRO":
        file = pa.ipc.open_file(stream)
        return map(file.get_batch, range(file.num_record_batches))
    return pa.ipc.open_stream(stream)
