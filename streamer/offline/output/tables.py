"""Figures as text, and terminal tables of them, for ``fit`` and ``compare`` alike."""

import math
from collections.abc import Iterable, Sequence

from rich.table import Table

from streamer.runtime.terminal import plain


def number(value: float, layout: str = ".3f") -> str:
    if not math.isfinite(value):
        return "-"
    return format(value, ".1e" if layout.endswith("f") and abs(value) >= 1e6 else layout)


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value)


def grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """Names on the left, then figures. A header of empty names is left out."""
    table = Table(box=None, pad_edge=False, header_style="bold", show_header=any(header))
    for index, name in enumerate(header):
        table.add_column(plain(name), justify="right" if index else "left")
    for row in rows:
        table.add_row(*map(plain, row))
    return table
