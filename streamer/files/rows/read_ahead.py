"""Running a stage of the reader on a thread of its own."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")

_LARGE_BLOCK = 16 << 20


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Each item is made on a thread while the last is used. An error keeps its place among them.

    Unpacking, parsing, NumPy and the core's kernels for ticks all release the GIL.
    """
    # glibc keeps twice the largest block that was ever freed. Without this one, which is never
    # touched, each batch's arrays would go back to the system and be faulted in again.
    bytes(_LARGE_BLOCK)
    with ThreadPoolExecutor(1, thread_name_prefix="read-ahead") as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
