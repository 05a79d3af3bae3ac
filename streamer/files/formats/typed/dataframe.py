"""Data frames."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from streamer.config.files import FileSettings
from streamer.files.cells.arrow import Cells, strings
from streamer.files.formats.typed.table import TypedTable, batch_rows
from streamer.files.table import CellBatch, Types


class FrameTable(TypedTable):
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

    def batches(self, wanted: Sequence[int], types: Types = ()) -> Iterator[CellBatch]:
        step = batch_rows(wanted)
        for start in range(0, self._rows, step):
            parts = [self._columns[at].array[start : start + step] for at in wanted]
            yield self._batch(start, wanted, [_from_pandas(part) for part in parts])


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
