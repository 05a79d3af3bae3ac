"""Figures as text, and terminal tables of them, for ``fit`` and ``compare`` alike."""

from collections.abc import Iterable, Sequence

from rich.table import Table

from estimators.fitting.display.summary import number, p_value
from streamer.runtime.terminal import plain

__all__ = ["grid", "number", "p_value"]


def grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """Names on the left, then figures. A header of empty names is left out."""
    table = Table(box=None, pad_edge=False, header_style="bold", show_header=any(header))
    for index, name in enumerate(header):
        table.add_column(plain(name), justify="right" if index else "left")
    for row in rows:
        table.add_row(*map(plain, row))
    return table
