"""State as one run of bytes, which is far quicker to copy and to keep than a snapshot.

It holds no names, so it fits only objects that were built with the same arguments.
"""

from collections.abc import Iterable
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from estimators.errors import ModelError
from estimators.kernels.types import fill_bytes

_WORD = np.dtype(np.uint64)


class Packed(TypedDict):
    """Never changed, so it can be shared."""

    # The arrays' contents, end to end, without the words that repeat the one before: about half.
    words: NDArray[np.uint64]
    is_kept: NDArray[np.uint8]  # a bit for each word
    length: int  # in words
    values: list[Any]  # all that is not an array


class Difference(TypedDict):
    """A packed state, as the words in which it differs from another."""

    lengths: list[int]  # of the other, and its own
    at: NDArray[np.int32]
    words: NDArray[np.uint64]
    values: list[Any]


def pack(contents: Iterable[Any]) -> Packed:
    return _packed(*_flattened(contents))


def _flattened(contents: Iterable[Any]) -> tuple[NDArray[np.uint64], list[Any]]:
    arrays: list[Any] = []
    values: list[Any] = []
    size = 0
    for each in contents:
        if isinstance(each, np.ndarray):
            arrays.append(each)
            size += each.nbytes
        else:
            values.append(each)
    arrays.append(bytes(-size % _WORD.itemsize))
    return np.frombuffer(b"".join(arrays), _WORD), values


def _packed(words: NDArray[np.uint64], values: list[Any]) -> Packed:
    is_kept = np.ones(len(words), np.bool_)
    np.not_equal(words[1:], words[:-1], out=is_kept[1:])
    bits = np.packbits(is_kept)
    return {"words": words[is_kept], "is_kept": bits, "length": len(words), "values": values}


def _all_words(packed: Packed) -> NDArray[np.uint64]:
    places = np.unpackbits(packed["is_kept"], count=packed["length"]).astype(np.intp)
    places[:1] = 0
    return packed["words"].take(places.cumsum())


class Unpacker:
    """Gives out the contents in the order in which they were packed."""

    def __init__(self, packed: Packed) -> None:
        self._bytes = _all_words(packed).view(np.uint8)
        self._values = packed["values"]
        self._byte = self._value = 0

    def fill(self, array: NDArray[Any]) -> None:
        start, self._byte = self._byte, self._byte + array.nbytes
        fill_bytes(array, self._bytes[start : self._byte])

    def peek(self) -> Any:
        return self._values[self._value]

    def take(self) -> Any:
        self._value += 1
        return self._values[self._value - 1]


def difference(packed: Packed, base: Iterable[Any]) -> Difference:
    """``base`` is the contents of another state."""
    words, base_words = _all_words(packed), _flattened(base)[0]
    at = np.flatnonzero(words != _resized(base_words, len(words))).astype(np.int32)
    lengths = [len(base_words), len(words)]
    return {"lengths": lengths, "at": at, "words": words[at], "values": packed["values"]}


def patched(base: Iterable[Any], changes: Difference) -> Packed:
    words, (base_length, length) = _flattened(base)[0], changes["lengths"]
    if len(words) != base_length:
        raise ModelError("the stored checkpoint does not fit the stored state")
    words = _resized(words, length)
    words[changes["at"]] = changes["words"]
    return _packed(words, changes["values"])


def _resized(words: NDArray[np.uint64], length: int) -> NDArray[np.uint64]:
    copy = np.zeros(length, _WORD)
    copy[: len(words)] = words[:length]
    return copy
