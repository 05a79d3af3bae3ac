"""The report's HTML. Every piece of text goes through ``_tag``, which escapes it."""

from base64 import b64encode
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from pathlib import Path

from streamer.errors import InputError
from streamer.offline.compare.comparison import Comparison, Judged
from streamer.offline.compare.html.pictures import pictures
from streamer.offline.compare.html.sample import descriptive_statistics, deviations_by_period
from streamer.offline.compare.tables import (
    Table,
    describe_method,
    describe_sample,
    pooled_tables,
    symbol_tables,
)
from streamer.offline.output.tables import number
from streamer.runtime.problem_log import printable
from streamer.runtime.terminal import progress_bar

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Volatility forecasts compared</title>"""


def write_report(path: Path, comparison: Comparison) -> None:
    page = "\n".join(_page(comparison))
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def _page(comparison: Comparison) -> Iterator[str]:
    yield _HEAD
    yield f"<style>{files(__package__).joinpath('style.css').read_text('utf-8')}</style>"
    yield "<header>"
    yield _tag("h1", "Volatility forecasts compared")
    yield _tag("p", describe_method(comparison.method))
    for symbol, reason in comparison.skipped.items():
        yield _tag("p", f"Skipped {symbol}: {reason}.", ' class="warning"')
    yield "</header><main>"
    if len(comparison.judged) > 1:
        yield "<nav>"
        for index, judged in enumerate(comparison.judged):
            yield _tag("a", judged.scores.symbol, f' href="#symbol-{index}"')
        yield "</nav><section>" + _tag("h2", "All symbols")
        for table in pooled_tables(comparison):
            yield from _table(table)
        yield "</section>"
    with progress_bar() as progress:
        for index, judged in enumerate(progress.track(comparison.judged, description="drawing")):
            yield f'<section id="symbol-{index}">'
            yield from _symbol(judged, comparison.method.baseline)
            yield "</section>"
    yield "</main></html>\n"


def _symbol(judged: Judged, baseline: str | None) -> Iterator[str]:
    yield _tag("h2", judged.scores.symbol)
    yield _tag("p", describe_sample(judged.scores))
    for table in symbol_tables(judged.scores, baseline):
        yield from _table(table)
    for title, caption, png in pictures(judged):
        yield _tag("h3", title)
        yield f'<img alt="{escape(title)}" src="data:image/png;base64,{b64encode(png).decode()}">'
        yield _tag("p", caption)
    yield from _table(descriptive_statistics(judged.track))
    yield from _deviations(*deviations_by_period(judged.track))


def _table(table: Table) -> Iterator[str]:
    yield _tag("h3", table.title)
    yield '<div class="scroll"><table><thead><tr>'
    yield "".join(_tag("th", name) for name in table.header) + "</tr></thead><tbody>"
    for row in table.rows:
        yield "<tr>" + "".join(_tag("td", cell) for cell in row) + "</tr>"
    yield "</tbody></table></div>"
    if table.legend:
        yield _tag("p", table.legend)


def _deviations(unit: str, deviations: dict[str, float]) -> Iterator[str]:
    largest = max((value for value in deviations.values() if value > 0), default=1.0)
    yield _tag("h3", f"Standard deviation of returns by {unit}") + '<ol class="bars">'
    for period, value in deviations.items():
        share = value / largest if value > 0 else 0
        bar = f'<span class="bar"><span style="width: {share:.1%}"></span></span>'
        yield f"<li>{_tag('span', period)}{bar}{_tag('span', number(value, '.3%'))}</li>"
    yield "</ol>"
