"""State as one run of bytes, which is far quicker to copy and to keep than a snapshot.

It holds no names, so it fits only objects that were built with the same arguments.
"""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from operator import is_
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from estimators.base.stateful import Field, copied
from estimators.errors import ModelError
from estimators.kernels.compile import no_alloc_kernel

_Words: TypeAlias = NDArray[np.uint64]
_WORD = np.dtype(np.uint64)
_PADDING = bytes(_WORD.itemsize - 1)


class Packed(TypedDict):
    """Never changed, so it can be shared."""

    # The arrays' contents, end to end, without the words that repeat the one before: about half.
    words: _Words
    is_kept: NDArray[np.uint8]  # a bit for each word
    length: int  # in words
    values: list[Any]  # all that is not an array


class Difference(TypedDict):
    """A packed state, as the words in which it differs from another."""

    lengths: list[int]  # of the other, and its own
    at: NDArray[np.int32]
    words: _Words
    values: list[Any]


class Packer:
    """Packs some fields, and puts them back. Arrays are written in place."""

    def __init__(self, fields: Iterable[Field]) -> None:
        self._arrays: tuple[list[object], list[str]] = [], []
        self._values: tuple[list[object], list[str]] = [], []
        for owner, name in fields:
            is_array = isinstance(getattr(owner, name), np.ndarray)
            owners, names = self._arrays if is_array else self._values
            owners.append(owner)
            names.append(name)
        self._viewed: list[Any] = []
        self._views: list[tuple[memoryview, slice]] = []

    def pack(self) -> Packed:
        return _packed(self._words(), list(map(copied, map(getattr, *self._values))))

    def value_in(self, packed: Packed, owner: object, name: str) -> Any:
        owners, names = self._values
        at = names.index(name)
        while owners[at] is not owner:
            at = names.index(name, at + 1)
        return packed["values"][at]

    def unpack(self, packed: Packed) -> None:
        """The arrays must have the sizes with which they were packed."""
        arrays = list(map(getattr, *self._arrays))
        if not (self._viewed and all(map(is_, arrays, self._viewed))):
            self._view(arrays)
        stored = _all_words(packed).data.cast("B")
        for view, part in self._views:
            view[:] = stored[part]
        for owner, name, value in zip(*self._values, packed["values"], strict=True):
            setattr(owner, name, copied(value))

    def difference(self, packed: Packed) -> Difference:
        """From the present state."""
        words, present = _all_words(packed), self._words()
        at = np.flatnonzero(words != _resized(present, len(words))).astype(np.int32)
        lengths = [len(present), len(words)]
        return {"lengths": lengths, "at": at, "words": words[at], "values": packed["values"]}

    def patched(self, changes: Difference) -> Packed:
        """The present state, with these changes."""
        present, (present_length, length) = self._words(), changes["lengths"]
        if len(present) != present_length:
            raise ModelError("the stored checkpoint does not fit the stored state")
        words = _resized(present, length)
        words[changes["at"]] = changes["words"]
        return _packed(words, changes["values"])

    def _words(self) -> _Words:
        joined = bytearray().join([*map(getattr, *self._arrays), _PADDING])
        return np.ndarray(len(joined) // _WORD.itemsize, _WORD, joined)

    def _view(self, arrays: list[Any]) -> None:
        views = [np.frombuffer(array, np.uint8).data for array in arrays]
        ends = pairwise(accumulate(map(len, views), initial=0))
        self._views = [(view, slice(*part)) for view, part in zip(views, ends, strict=True)]
        self._viewed = arrays


def _packed(words: _Words, values: list[Any]) -> Packed:
    """Overwrites ``words``."""
    is_kept = np.empty((len(words) + 7) // 8, np.uint8)
    kept = words[: _drop_repeats(words, is_kept)].copy()
    return {"words": kept, "is_kept": is_kept, "length": len(words), "values": values}


def _all_words(packed: Packed) -> _Words:
    words = np.empty(packed["length"], _WORD)
    if _repeat(packed["words"], packed["is_kept"], words) != len(words):
        raise ModelError("the packed state is cut short")
    return words


def _resized(words: _Words, length: int) -> _Words:
    if length == len(words):
        return words
    copy = np.zeros(length, _WORD)
    copy[: len(words)] = words[:length]
    return copy


@no_alloc_kernel
def _drop_repeats(words: _Words, is_kept: NDArray[np.uint8]) -> int:
    """Move the words that are kept to the front, and return their number."""
    kept, bits, previous = 0, 0, np.uint64(0)
    for at in range(len(words)):
        word = words[at]
        is_new = int(word != previous or at == 0)
        words[np.uint64(kept)] = previous = word
        kept += is_new
        is_kept[at >> 3] = bits = (bits if at & 7 else 0) | is_new << (at & 7)
    return kept


@no_alloc_kernel
def _repeat(kept: _Words, is_kept: NDArray[np.uint8], words: _Words) -> int:
    """Return how many of ``words`` could be filled."""
    last, length = -1, min(len(words), 8 * len(is_kept))
    for at in range(length):
        last += int(is_kept[at >> 3]) >> (at & 7) & 1
        if not 0 <= last < len(kept):
            return at
        words[at] = kept[last]
    return length
