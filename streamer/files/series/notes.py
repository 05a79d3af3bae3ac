"""Telling the user what became of a symbol's several series."""

from shlex import quote

from streamer.files.detect.layout import TableLayout
from streamer.files.skipped import listing

_SYMBOLS_LISTED = 3
_DONE = {
    "most traded": "the most traded is read",
    "best quotes": "their best bid and offer are read",
    "all trades": "their trades are read as one stream",
}


def describe_series(
    several: dict[int, list[int]], layout: TableLayout, symbols: list[str], labels: list[str]
) -> str:
    column = layout.keys["series"]
    shown = [
        f"{symbols[code][:40]!r} ({listing([labels[each] for each in series])})"
        for code, series in list(several.items())[:_SYMBOLS_LISTED]
    ]
    more = f" and {len(several) - len(shown):,} more" if len(several) > len(shown) else ""
    name = quote(column.name or str(column.index + 1))
    naming = "" if column.role in ("venue", "series") else f" with --column series={name}"
    splitting = "" if "symbol" in layout.keys else f", and --column symbol={name} reads each"
    return (
        f"the column {column.label!r} tells apart the rows of {', '.join(shown)}{more}: "
        f"{_DONE[layout.merging]}; --series{naming} picks one{splitting}"
    )
