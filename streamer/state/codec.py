"""Snapshots as checksummed bytes: the arrays' raw contents, then JSON for all the rest.

Decoding builds nothing but plain data, so a state file cannot run code.
"""

import json
import math
import struct
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from estimators.base.stateful import Snapshot
from estimators.kernels.types import record_type
from streamer.errors import InputError

FORMAT_VERSION = 3

_MAGIC = b"VMON"
_HEAD = struct.Struct("<4sI")  # magic, checksum of all that follows
_LAYOUT = struct.Struct("<IQ")  # format version, where the JSON starts
_ARRAY = "\0"  # the key of a JSON object that stands for an array


class DamagedError(ValueError):
    """Stored bytes are not what was written."""


def require_known_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"the state has format version {version}, and this volmon reads up to version "
            f"{FORMAT_VERSION}; upgrade volmon, or start with another state"
        )


def encode(snapshot: Snapshot, block: int = 1, former: int = 0) -> bytes:
    """The result's length is a multiple of ``block``, or ``former`` if that is a little more."""
    contents: list[Any] = []
    references: dict[int, object] = {}  # by id: an array that stands twice is stored once
    end = _HEAD.size + _LAYOUT.size

    def plain(value: object) -> object:
        nonlocal end
        if isinstance(value, np.ndarray):
            if id(value) not in references:
                references[id(value)] = {_ARRAY: [_type_name(value.dtype), value.shape, end]}
                contents.append(np.ascontiguousarray(value))
                end += value.nbytes
            return references[id(value)]
        if isinstance(value, np.bool_ | np.number):
            return value.item()
        raise TypeError(f"a snapshot cannot hold a {type(value).__name__}")

    text = json.dumps(snapshot, default=plain, separators=(",", ":")).encode()
    needed = end + len(text)
    padding = former - needed if 0 <= former - needed < 3 * block else -needed % block
    parts = [_LAYOUT.pack(FORMAT_VERSION, end), *contents, text, b" " * padding]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([_HEAD.pack(_MAGIC, checksum), *parts])


def decode(data: bytes) -> Snapshot:
    """Raises DamagedError, or InputError for a newer format. No array points into ``data``."""
    if len(data) < _HEAD.size + _LAYOUT.size:
        raise DamagedError("it is cut short")
    if _HEAD.unpack_from(data) != (_MAGIC, zlib.crc32(memoryview(data)[_HEAD.size :])):
        raise DamagedError("its checksum does not match")
    version, text_start = _LAYOUT.unpack_from(data, _HEAD.size)
    require_known_version(version)

    view = memoryview(data)
    arrays: dict[int, object] = {}  # by where they start

    def revived(value: dict[str, Any]) -> object:
        if _ARRAY not in value:
            return value
        name, shape, start = value[_ARRAY]
        dtype = _named_type(name)
        if not (size := math.prod(shape) * dtype.itemsize):
            return np.empty(shape, dtype)
        if start not in arrays:
            # Copying as bytes is many times faster than copying records field by field.
            arrays[start] = np.ndarray(shape, dtype, bytearray(view[start : start + size]))
        return arrays[start]

    snapshot: Snapshot = json.loads(data[text_start:], object_hook=revived)
    return snapshot


@lru_cache(maxsize=256)
def _type_name(dtype: np.dtype[Any]) -> str:
    if dtype.hasobject:
        raise TypeError("a snapshot cannot hold an array of objects")
    # Double quotes would be escaped, which makes the JSON much slower to read.
    return json.dumps(dtype_to_descr(dtype), separators=(",", ":")).replace('"', "'")


@lru_cache(maxsize=256)
def _named_type(name: str) -> np.dtype[Any]:
    dtype = record_type(descr_to_dtype(json.loads(name.replace("'", '"'))))
    if dtype.hasobject:
        raise DamagedError("it names an array of objects")
    return dtype
