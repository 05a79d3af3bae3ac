"""Sample lines in Prometheus's text format.

prometheus_client cannot keep a line from one scrape to the next, and makes each from scratch. Here
all symbols of the same shape share one template, which a single call fills.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

from streamer.export.families import Family
from streamer.export.payloads import strict_json

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
# Marks in a template. These bytes never occur in UTF-8, so no user's text can be taken for one.
_SYMBOL, _NEXT_FAMILY = b"\xfe", b"\xff"
_IN_NUMBERS = b"0123456789.e+-"


def label(name: str, value: object) -> str:
    text = str(value)
    if text.isprintable() and '"' not in text and "\\" not in text:
        return f'{name}="{text}"'
    # A file's name can hold bytes that are not UTF-8, and one of them would void a whole scrape.
    text = text.encode(errors="backslashreplace").decode()
    return f'{name}="{text.translate(_ESCAPES)}"'


class Renderer:
    def __init__(self, families: Sequence[Family]) -> None:
        self._families = families
        self._readers = [(family.read, bool(family.labels)) for family in families]
        self._template = lru_cache(maxsize=1024)(self._make_template)

    def render(self, source: object, symbol: str) -> list[bytes]:
        """Each family's lines for one symbol. A value that is not known yet has no line."""
        shape: list[Hashable] = []  # the keys of each family with labels, and None after them
        values: list[float] = []
        for read, labelled in self._readers:
            found: Any = read(source)
            if labelled:
                shape += found
                shape.append(None)
                values += found.values()
            else:
                values.append(found)
        # The JSON writer gives the same shortest exact digits as repr, ten times as fast.
        numbers = strict_json(values)[1:-1]
        template = self._template(tuple(shape), numbers.translate(None, _IN_NUMBERS))
        lines = template % tuple(numbers.split(b","))
        return lines.replace(_SYMBOL, label("symbol", symbol).encode()).split(_NEXT_FAMILY)

    def _make_template(self, shape: Sequence[Hashable], gaps: bytes) -> bytes:
        """``gaps`` is the list of values less its numbers: commas, and null for each unknown."""
        keys, next_is_known = iter(shape), (not gap for gap in gaps.split(b","))
        return _NEXT_FAMILY.join(
            b"".join(
                _line(family, key) if next(next_is_known) else b"%.0s"
                for key in (iter(keys.__next__, None) if family.labels else [()])
            )
            for family in self._families
        )


def _line(family: Family, key: Hashable) -> bytes:
    pairs = zip(family.labels, key if isinstance(key, tuple) else (key,), strict=True)
    labels = "".join(f",{label(*pair)}" for pair in pairs).replace("%", "%%")
    return b"%s{%s%s} %%s\n" % (family.name.encode(), _SYMBOL, labels.encode())
