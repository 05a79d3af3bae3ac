"""The body of /metrics, built at scrape time."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import translate
from itertools import zip_longest
from typing import NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from streamer.core.tracker import Tracker
from streamer.export.exposition import label, render
from streamer.export.families import (
    CURRENT,
    DIAGNOSTIC,
    LASTING,
    STATUS,
    SUMMARY,
    Facts,
    Status,
    Summary,
)
from streamer.export.service_metrics import ServiceCollector
from streamer.export.survey import Survey
from streamer.health import Health

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# A symbol's lines come in this order, and stop where it has no more to show.
_FAMILIES = (*STATUS, *LASTING, *CURRENT, *DIAGNOSTIC)


class _Wanted(NamedTuple):
    status: Status
    diagnostics: bool


class Metrics:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._survey = Survey(_symbol_lines)
        self._registry = CollectorRegistry()
        self._registry.register(ServiceCollector(health))
        ProcessCollector(registry=self._registry)

    async def scrape(self, now_ns: int) -> bytes:
        # The totals are read first, so that the symbols' lines reflect every bar that they count.
        parts = [generate_latest(self._registry)]
        trackers = self._health.trackers()
        http = self._health.settings.http
        matching = _matching(trackers, http.diagnostics)
        detailed = set(matching[: http.diagnostics_limit])

        def wanted(tracker: Tracker) -> _Wanted:
            return _Wanted(Status.of(tracker, now_ns), tracker.symbol in detailed)

        by_symbol, failed = await self._survey.take(trackers, wanted)
        summary = Summary(failed=len(failed), omitted=len(matching) - len(detailed))
        for family in SUMMARY:
            parts.append(f"{family.header}{family.name} {family.read(summary)}\n".encode())
        for family, lines in zip(_FAMILIES, zip_longest(*by_symbol, fillvalue=b""), strict=False):
            if samples := b"".join(lines):
                parts += family.header.encode(), samples
        return b"".join(parts)


def _matching(symbols: Iterable[str], patterns: Sequence[str]) -> list[str]:
    if not patterns:
        return []
    matches = re.compile("|".join(map(translate, patterns))).match
    return [symbol for symbol in symbols if matches(symbol) or symbol in patterns]


def _symbol_lines(tracker: Tracker, wanted: _Wanted) -> tuple[bytes, ...]:
    symbol = label("symbol", tracker.symbol)
    lines = render(STATUS, wanted.status, symbol)
    if (estimate := tracker.estimate()) is not None:
        last_change = tracker.regimes[-1] if tracker.regimes else None
        facts = Facts(estimate, tracker.diagnostics(), last_change)
        lines += render(LASTING, facts, symbol)
        if not wanted.status.stale:
            lines += render(CURRENT + DIAGNOSTIC if wanted.diagnostics else CURRENT, facts, symbol)
    return tuple([text.encode() for text in lines])
