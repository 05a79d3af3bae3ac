"""The body of /metrics, built at scrape time."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import translate
from importlib.metadata import version
from typing import Any, NamedTuple

from msgspec import Struct
from prometheus_client import CollectorRegistry, Info, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily

from streamer.core.estimates import Estimate
from streamer.core.view import SymbolView
from streamer.export.exposition import Exposition, Row, label
from streamer.export.families import (
    CURRENT,
    DAILY,
    DIAGNOSTIC,
    FORMING,
    LASTING,
    NO_DAILY,
    Facts,
    Present,
)
from streamer.export.feed_metrics import FeedCollector
from streamer.export.service_metrics import ServiceCollector
from streamer.export.sliced_scan import SlicedScan
from streamer.export.status import Status, status_of
from streamer.runtime.service_state import ServiceState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# A symbol's lines come in this order, and stop where it has no more to show.
_FAMILIES = (*FORMING, *LASTING, *DAILY, *CURRENT, *DIAGNOSTIC)
_FORMING = [family.read for family in FORMING]
_STALE = [family.read for family in FORMING + LASTING]
_BETWEEN_SESSIONS = [family.read for family in FORMING + LASTING + DAILY]
_FRESH = [family.read for family in FORMING + LASTING + DAILY + CURRENT]


class _Wanted(Struct, frozen=True, gc=False):
    status: Status
    diagnostics: bool


class _Shown(Row, gc=False):
    estimate: Estimate | None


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
        self._scan = SlicedScan(_symbol_row)
        self._last: Exposition | None = None
        self._registry = process_registry(service)
        self._registry.register(ServiceCollector(service))

    async def scrape(self, now_ns: int) -> bytes:
        # The totals are read first, so that the symbols' lines reflect every bar that they count.
        parts = [generate_latest(self._registry)]
        views = self._service.views()
        http = self._service.settings.http
        matching = _matching(views, http.diagnostics)
        detailed = set(matching[: http.diagnostics_limit])

        def wanted(view: SymbolView) -> _Wanted:
            return _Wanted(status_of(view, now_ns), view.symbol in detailed)

        exposition = Exposition(_FAMILIES, self._last)
        failed = await self._scan.visit(views, wanted, exposition.add)
        parts.append(generate_latest(_LeftOut(len(failed), len(matching) - len(detailed))))
        parts += exposition.finish()
        self._last = exposition
        return b"".join(parts)


def _matching(symbols: Iterable[str], patterns: Sequence[str]) -> list[str]:
    if not patterns:
        return []
    matches = re.compile("|".join(map(translate, patterns))).match
    return [symbol for symbol in symbols if matches(symbol) or symbol in patterns]


def _symbol_row(view: SymbolView, wanted: _Wanted, before: _Shown | None) -> _Shown:
    estimate, status = view.estimate(), wanted.status
    values: list[Any]
    if estimate is None or (before and before.estimate is estimate):
        # Ticks change only the forming bar, and most scrapes see no more than that.
        present = Present(view, status)
        values = [read(present) for read in _FORMING]
        if before and estimate:
            values += before.values[len(values) :]
    else:
        facts = Facts(view, status, estimate, estimate.daily or NO_DAILY)
        when_stale = _BETWEEN_SESSIONS if status.between_sessions else _STALE
        values = [read(facts) for read in (when_stale if status.stale else _FRESH)]
        if wanted.diagnostics and not status.stale:
            diagnostics = view.diagnostics()
            values += [family.read(diagnostics) for family in DIAGNOSTIC]
    symbol_label = before.symbol_label if before else label("symbol", view.symbol)
    return _Shown(symbol_label, values, estimate)
