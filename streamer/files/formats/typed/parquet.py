"""Parquet files."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files.formats.source import Source
from streamer.files.formats.typed.table import TypedTable, batch_rows
from streamer.files.table import CellBatch, Types


class ParquetTable(TypedTable):
    description = "Parquet"

    def __init__(self, source: Source, settings: FileSettings) -> None:
        self._source = source
        with source.raw() as stream:
            file = _open_parquet(stream)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            source.check_size(sum(group.total_byte_size for group in groups))
            super().__init__(file.schema_arrow.names, file.metadata.num_rows, settings)

    def batches(self, wanted: Sequence[int], types: Types = ()) -> Iterator[CellBatch]:
        names = [self.names[at] for at in wanted]
        start = 0
        with self._source.raw() as stream:
            file = _open_parquet(stream)
            try:
                for part in file.iter_batches(batch_rows(wanted), columns=names, use_threads=False):
                    yield self._batch(start, wanted, [part.column(name) for name in names])
                    start += len(part)
            except (pa.ArrowException, KeyError) as error:
                raise InputError(f"cannot be read as Parquet: {error}") from None


def _open_parquet(stream: Any) -> Any:
    import pyarrow.parquet as pq

    try:
        return pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
    except pa.ArrowException as error:
        raise InputError(f"cannot be read as Parquet: {error}") from None
