"""Sample lines in Prometheus's text format.

prometheus_client cannot keep a line from one scrape to the next, and makes each from scratch. Here
symbols go in blocks, and a family's lines for a block are made only when its values have changed.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import chain, compress, repeat, zip_longest
from typing import Any

from msgspec import Struct

from streamer.export.families import Family
from streamer.export.payloads import strict_json

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
_BLOCK_SYMBOLS = 50  # about a millisecond's work


def label(name: str, value: object) -> str:
    text = str(value)
    if text.isprintable() and '"' not in text and "\\" not in text:
        return f'{name}="{text}"'
    # A file's name can hold bytes that are not UTF-8, and one of them would void a whole scrape.
    text = text.encode(errors="backslashreplace").decode()
    return f'{name}="{text.translate(_ESCAPES)}"'


class Row(Struct, gc=False):
    symbol_label: str
    values: list[Any]  # by family, as far as the symbol has any to show


class _Block(Struct, gc=False):
    rows: list[Row]
    symbol_labels: list[str]
    columns: list[tuple[Any, ...]]  # by family
    lines: list[bytes]  # by family


class Exposition:
    """The lines of one scrape. What has not changed is taken from the scrape before."""

    def __init__(self, families: Sequence[Family], before: "Exposition | None" = None) -> None:
        self._families = families
        self._before = iter(before._blocks if before else ())
        self._blocks: list[_Block] = []
        self._rows: list[Row] = []

    def add(self, row: Row) -> None:
        self._rows.append(row)
        if len(self._rows) == _BLOCK_SYMBOLS:
            self._end_block()

    def finish(self) -> list[bytes]:
        """The text, in pieces."""
        self._end_block()
        self._before = iter(())
        pieces: list[bytes] = []
        by_family = zip_longest(*(block.lines for block in self._blocks), fillvalue=b"")
        for family, lines in zip(self._families, by_family, strict=False):
            if any(lines):
                pieces += family.header.encode(), *lines
        return pieces

    def _end_block(self) -> None:
        rows, self._rows = self._rows, []
        before = next(self._before, None)
        self._blocks.append(before if before and before.rows == rows else self._block(rows, before))

    def _block(self, rows: list[Row], before: _Block | None) -> _Block:
        labels = [row.symbol_label for row in rows]
        columns = list(zip_longest(*[row.values for row in rows]))
        known = before.columns if before and before.symbol_labels == labels else []
        lines = [
            before.lines[at]
            if before and at < len(known) and known[at] == column
            else _lines(self._families[at], labels, column)
            for at, column in enumerate(columns)
        ]
        return _Block(rows, labels, columns, lines)


def _lines(family: Family, symbol_labels: list[str], column: Sequence[Any]) -> bytes:
    """A value that is not known yet has no line."""
    symbols: Iterable[str] = symbol_labels
    closings: Iterable[str] = repeat("} ")
    if family.labels:
        found = list(filter(None, column))
        symbols = chain.from_iterable(map(repeat, compress(symbols, column), map(len, found)))
        keys = list(chain.from_iterable(found))
        closing_of = {key: _closing(family.labels, key) for key in set(keys)}
        closings = map(closing_of.__getitem__, keys)
        values = chain.from_iterable(map(dict.values, found))
        column = list(map(family.field, values) if family.field else values)
    # The JSON writer gives the same shortest exact digits as repr, ten times as fast.
    numbers = strict_json(column)[1:-1].decode().split(",")
    opening = family.name + "{"
    lines = [
        f"{opening}{symbol}{closing}{number}\n"
        for symbol, closing, number in zip(symbols, closings, numbers, strict=False)
        if number != "null"
    ]
    return "".join(lines).encode()


@lru_cache(maxsize=1024, typed=True)
def _closing(names: tuple[str, ...], key: Hashable) -> str:
    pairs = zip(names, key if isinstance(key, tuple) else (key,), strict=True)
    return "".join(f",{label(*pair)}" for pair in pairs) + "} "
