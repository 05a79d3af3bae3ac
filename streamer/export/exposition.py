"""Sample lines in Prometheus's text format.

Written directly, because prometheus_client cannot keep a line from one scrape to the next and
takes several times as long to make one.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from math import isfinite
from typing import Any

from streamer.export.families import Family

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def label(name: str, value: object) -> str:
    # A file's name can hold bytes that are not UTF-8, and one of them would void a whole scrape.
    text = str(value).encode(errors="backslashreplace").decode()
    return f'{name}="{text.translate(_ESCAPES)}"'


# Models, horizons and parameter names are few, and the same for most symbols.
_common_label = lru_cache(maxsize=4096)(label)


def render(families: Iterable[Family], source: object, symbol_label: str) -> list[str]:
    """Each family's lines for one symbol. A value that is not known yet has no line."""
    return [
        _lines(f"{family.name}{{{symbol_label}", family.labels, family.read(source))
        for family in families
    ]


def _lines(start: str, labels: tuple[str, ...], values: Any) -> str:
    if not labels:
        return f"{start}}} {values}\n" if isfinite(values) else ""
    name, inner = labels[0], labels[1:]
    by_label: Mapping[object, Any] = values
    if inner:
        lines = [
            _lines(f"{start},{_common_label(name, key)}", inner, nested)
            for key, nested in by_label.items()
        ]
    else:
        lines = [
            f"{start},{_common_label(name, key)}}} {value}\n"
            for key, value in by_label.items()
            if isfinite(value)
        ]
    return "".join(lines)
