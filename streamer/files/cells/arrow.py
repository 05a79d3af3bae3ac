"""Moving between Arrow and NumPy.

pyarrow's own ``array``, ``scalar`` and ``to_numpy`` import pandas, which takes longer than reading
a daily file does. These work on the buffers instead.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Cells: TypeAlias = Any  # a pyarrow.Array: text without nulls, numbers or timestamps
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]


def strings(texts: Sequence[str]) -> Cells:
    encoded = [text.encode(errors="replace") for text in texts]
    return from_text_buffers(np.cumsum([0, *map(len, encoded)]), b"".join(encoded))


def fixed_width_strings(text: Bytes) -> Cells:
    return from_text_buffers(np.arange(len(text) + 1) * text.shape[1], text.tobytes())


def from_integers(values: Integers) -> Cells:
    return pa.Array.from_buffers(pa.int64(), len(values), [None, pa.py_buffer(values)])


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def to_numpy(cells: Cells, dtype: type[np.generic], null: float = 0) -> NDArray[Any]:
    if not len(cells):
        return np.empty(0, dtype)
    validity, data = cells.buffers()[:2]
    span = slice(cells.offset, cells.offset + len(cells))
    values = np.frombuffer(data, dtype, span.stop)[span]
    if not cells.null_count:
        return values
    present = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[span]
    return np.where(present, values, null)


def try_cast(cells: Cells, target: Any) -> Cells | None:
    try:
        # A cast that fails is slow, so one cell goes ahead.
        pc.cast(cells[:1], target)
        return pc.cast(cells, target)
    except pa.ArrowInvalid:
        return None


def blank(cells: Cells) -> Mask:
    if not is_text(cells):
        return np.asarray(to_numpy(pc.cast(pc.is_null(cells), pa.uint8()), np.uint8) > 0)
    return np.asarray(to_numpy(pc.binary_length(pc.utf8_trim_whitespace(cells)), np.int32) == 0)


def holds_any(cells: Cells, characters: bytes) -> bool:
    data = text_buffers(cells)[1] if is_text(cells) else b""
    return any(character in data for character in characters)


def as_text(cells: Cells) -> Cells:
    try:
        if pa.types.is_dictionary(cells.type):  # Arrow cannot cast polars' categories in one go
            cells = pc.cast(cells.dictionary, pa.string()).take(cells.indices)
        return pc.coalesce(pc.cast(cells, pa.string()), strings([""])[0])
    except pa.ArrowException:  # lists, structs and raw bytes hold nothing that we read
        return strings(["(nested)"] * len(cells))


def distinct(cells: Cells) -> tuple[list[str], NDArray[np.int32]]:
    """The different texts in order of appearance, and each cell's place among them."""
    encoded = pc.dictionary_encode(cells)
    return encoded.dictionary.to_pylist(), to_numpy(encoded.indices, np.int32)


def positions(codes: NDArray[np.integer[Any]]) -> list[Integers]:
    """Where each code that occurs is found, lowest code first. None is negative."""
    small = codes.astype(np.min_scalar_type(codes.max()))  # NumPy sorts 8 and 16 bits by radix
    counts = np.bincount(small)
    return np.split(np.argsort(small, kind="stable"), counts[counts > 0].cumsum()[:-1])


def text_buffers(cells: Cells) -> tuple[NDArray[np.int32], bytes]:
    _, offset_buffer, data = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(cells) + 1, cells.offset * 4)
    return offsets - offsets[0], data[offsets[0] : offsets[-1]].to_pybytes() if data else b""


def from_text_buffers(offsets: NDArray[Any], data: bytes) -> Cells:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
