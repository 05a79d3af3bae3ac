"""The body of /metrics, built at scrape time."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import translate
from importlib.metadata import version
from itertools import zip_longest
from typing import NamedTuple

from msgspec import Struct
from prometheus_client import CollectorRegistry, Info, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily

from streamer.core.symbol.estimates import Estimate
from streamer.core.symbol.tracker import Tracker
from streamer.export.exposition import Renderer
from streamer.export.families import CURRENT, DAILY, DIAGNOSTIC, FORMING, LASTING, Facts, Present
from streamer.export.feed_metrics import FeedCollector
from streamer.export.service_metrics import ServiceCollector
from streamer.export.sliced_scan import SlicedScan
from streamer.export.status import Status, status_of
from streamer.runtime.service_state import ServiceState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# A symbol's lines come in this order, and stop where it has no more to show.
_FAMILIES = (*FORMING, *LASTING, *DAILY, *CURRENT, *DIAGNOSTIC)
_DAILY_LINES = slice(len(FORMING + LASTING), len(FORMING + LASTING + DAILY))
_FORMING = Renderer(FORMING)
_STALE = Renderer(FORMING + LASTING)
_BETWEEN_SESSIONS = Renderer(FORMING + LASTING + DAILY)
_FRESH = Renderer(FORMING + LASTING + DAILY + CURRENT)
_SAME_DAY = Renderer(FORMING + LASTING + CURRENT)
_DETAILS = Renderer(DIAGNOSTIC)


class _Wanted(Struct, frozen=True, gc=False):
    status: Status
    diagnostics: bool


class _Shown(Struct, gc=False):
    estimate: Estimate | None
    lines: list[bytes]  # by family


class _LeftOut(NamedTuple):
    """A collector of the symbols that a scrape could not show in full."""

    failed: int
    omitted: int

    def collect(self) -> Iterable[GaugeMetricFamily]:
        yield GaugeMetricFamily(
            "volmon_export_failed_symbols",
            "Symbols missing from this scrape because of an error.",
            self.failed,
        )
        yield GaugeMetricFamily(
            "volmon_diagnostics_omitted_symbols",
            "Symbols whose diagnostics are left out by http.diagnostics_limit.",
            self.omitted,
        )


def process_registry(service: ServiceState) -> CollectorRegistry:
    """What a monitor and a process that only runs feeds both export."""
    registry = CollectorRegistry()
    build = Info("volmon_build", "The running version.", registry=registry)
    build.info({"version": version("volmon")})
    registry.register(FeedCollector(service.feeds))
    ProcessCollector(registry=registry)
    return registry


class Metrics:
    def __init__(self, service: ServiceState) -> None:
        self._service = service
        self._scan = SlicedScan(_symbol_lines)
        self._registry = process_registry(service)
        self._registry.register(ServiceCollector(service))

    async def scrape(self, now_ns: int) -> bytes:
        # The totals are read first, so that the symbols' lines reflect every bar that they count.
        parts = [generate_latest(self._registry)]
        trackers = self._service.trackers()
        http = self._service.settings.http
        matching = _matching(trackers, http.diagnostics)
        detailed = set(matching[: http.diagnostics_limit])

        def wanted(tracker: Tracker) -> _Wanted:
            return _Wanted(status_of(tracker, now_ns), tracker.symbol in detailed)

        shown, failed = await self._scan.take(trackers, wanted)
        by_symbol = [each.lines for each in shown]
        parts.append(generate_latest(_LeftOut(len(failed), len(matching) - len(detailed))))
        for family, lines in zip(_FAMILIES, zip_longest(*by_symbol, fillvalue=b""), strict=False):
            if samples := b"".join(lines):
                parts += family.header.encode(), samples
        return b"".join(parts)


def _matching(symbols: Iterable[str], patterns: Sequence[str]) -> list[str]:
    if not patterns:
        return []
    matches = re.compile("|".join(map(translate, patterns))).match
    return [symbol for symbol in symbols if matches(symbol) or symbol in patterns]


def _symbol_lines(tracker: Tracker, wanted: _Wanted, before: _Shown | None) -> _Shown:
    estimate, status = tracker.estimate(), wanted.status
    if estimate is None or (before and before.estimate is estimate):
        # Ticks change only the forming bar, and most scrapes see no more than that.
        lines = _FORMING.render(Present(tracker, status), tracker.symbol)
        return _Shown(
            estimate, lines + before.lines[len(lines) :] if before and estimate else lines
        )
    facts = Facts(tracker, status, estimate)
    if status.stale:
        renderer = _BETWEEN_SESSIONS if status.between_sessions else _STALE
        return _Shown(estimate, renderer.render(facts, tracker.symbol))
    if before and before.estimate and before.estimate.daily is estimate.daily:
        lines = _SAME_DAY.render(facts, tracker.symbol)
        lines[_DAILY_LINES.start : _DAILY_LINES.start] = before.lines[_DAILY_LINES]
    else:
        lines = _FRESH.render(facts, tracker.symbol)
    if wanted.diagnostics:
        lines += _DETAILS.render(tracker.diagnostics(), tracker.symbol)
    return _Shown(estimate, lines)
