"""Grouping cells that are written alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamer.files.cells.arrow import (
    Bytes,
    Cells,
    Integers,
    distinct,
    from_text_buffers,
    positions,
    text_buffers,
)

_ZERO_DIGITS = bytes.maketrans(b"123456789", b"000000000")


class Group(NamedTuple):
    """The cells of one shape: their text with every digit turned to 0."""

    shape: str
    rows: Integers
    text: Bytes  # a row of bytes for each cell


def shape_of(text: str) -> str:
    return text.encode(errors="replace").translate(_ZERO_DIGITS).decode()


def by_shape(cells: Cells) -> Iterator[Group]:
    """A column has few shapes, so Python can study each once and leave the digits to NumPy."""
    if not len(cells):
        return
    offsets, data = text_buffers(cells)
    if not data.isascii():  # full-width digits, no-break spaces
        offsets, data = text_buffers(pc.utf8_normalize(cells, "NFKC"))
    text = np.frombuffer(data, np.uint8)
    if only := _only_group(offsets, text):
        yield only
        return
    shapes, codes = distinct(from_text_buffers(offsets, data.translate(_ZERO_DIGITS)))
    for shape, rows in zip(shapes, positions(codes), strict=True):
        windows = sliding_window_view(text, len(shape.encode()))
        yield Group(shape, rows, windows[offsets[rows]])


def _only_group(offsets: NDArray[np.int32], text: Bytes) -> Group | None:
    """The quick way, where all cells have one shape, as times mostly do."""
    width = offsets[1]
    if not width or (np.diff(offsets) != width).any():
        return None
    places = np.asfortranarray(text.reshape(-1, width))  # each place's bytes side by side
    lowest, highest = (
        ends.tobytes().translate(_ZERO_DIGITS) for ends in (places.min(0), places.max(0))
    )
    return Group(lowest.decode(), np.arange(len(places)), places) if lowest == highest else None
