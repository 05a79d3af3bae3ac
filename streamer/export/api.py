"""The read-only JSON API behind the built-in page."""

import time
from collections import Counter
from dataclasses import asdict
from importlib.metadata import version
from math import isfinite, nan
from operator import itemgetter
from typing import Any

from aiohttp import web

from streamer.core.symbol.estimates import Estimate
from streamer.core.symbol.tracker import Tracker
from streamer.core.timeunits import format_time, is_daily
from streamer.export.payloads import estimate_fields, regime_fields, strict_json
from streamer.export.sliced_scan import SlicedScan
from streamer.export.status import Status, status_of
from streamer.runtime.feed_health import FeedHealth
from streamer.runtime.service_state import ServiceState

Row = dict[str, Any]

_STATES = ("live", "warming", "stale", "closed")
_NUMBERS = ("close", "volatility", "level", "normal_level", "relative_level", "return_sigmas")
_SORT_KEYS = ("symbol", "state", "time", *_NUMBERS)
_DEFAULT_ROWS = 100


class Api:
    def __init__(self, service: ServiceState) -> None:
        self._service = service
        self._scan = SlicedScan(_row)
        self._version = version("volmon")

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/status", self._status),
            web.get("/api/symbols", self._symbols),
            # The name is a parameter, because no path can carry a symbol such as "..".
            web.get("/api/symbol", self._symbol),
        ]

    async def _status(self, request: web.Request) -> web.Response:
        service = self._service
        totals = [engine.counters for engine in service.engines.values()]
        return _json(
            {
                "version": self._version,
                "problem": service.not_ready_reason(),
                "ticks": sum(total.ticks for total in totals),
                "bars": sum(total.bars for total in totals),
                "rejected": sum(sum(total.rejected.values()) for total in totals),
                "lag_seconds": service.lag_seconds,
                "bars_topic": service.settings.messages.bars_topic,
                "ticks_topic": service.settings.messages.ticks_topic,
                "feeds": [_feed(feed) for feed in service.feeds],
            }
        )

    async def _symbols(self, request: web.Request) -> web.Response:
        sort = request.query.get("sort", "symbol")
        key = sort.removeprefix("-")
        if key not in _SORT_KEYS:
            raise _refusal(web.HTTPBadRequest, f"sort: choose from {', '.join(_SORT_KEYS)}")
        offset = _whole_number(request, "offset", 0)
        limit = _whole_number(request, "limit", _DEFAULT_ROWS)
        search = request.query.get("search", "").casefold()

        now_ns = time.time_ns()
        rows, _ = await self._scan.take(
            self._service.trackers(), lambda tracker: status_of(tracker, now_ns)
        )
        found = [row for row in rows if search in row["symbol"].casefold()] if search else rows
        known = [row for row in found if row[key] is not None]
        known.sort(key=itemgetter(key), reverse=sort != key)
        ordered = known + [row for row in found if row[key] is None]
        return _json(
            {
                "states": dict.fromkeys(_STATES, 0) | Counter(row["state"] for row in rows),
                "matching": len(found),
                "symbols": ordered[offset : offset + limit],
            }
        )

    async def _symbol(self, request: web.Request) -> web.Response:
        if "name" not in request.query:
            raise _refusal(web.HTTPBadRequest, "name: give a symbol")
        tracker = self._service.tracker(request.query["name"])
        if tracker is None:
            raise _refusal(web.HTTPNotFound, "this process does not follow that symbol")
        return _json(_detail(tracker, status_of(tracker, time.time_ns())))


def _feed(feed: FeedHealth) -> Row:
    fields = asdict(feed)
    for name in ("down_since", "last_trade"):
        time_ns = fields.pop(f"{name}_ns")
        fields[name] = time_ns and format_time(time_ns, daily=False)
    return fields


def _state(estimate: Estimate | None, status: Status) -> str:
    if status.stale:
        return "stale" if status.market_open else "closed"
    return "live" if estimate is not None and isfinite(estimate.level) else "warming"


def _row(tracker: Tracker, status: Status) -> Row:
    estimate = tracker.estimate()
    row: Row = {"symbol": tracker.symbol, "state": _state(estimate, status)}
    if estimate is None:
        return row | dict.fromkeys(("time", *_NUMBERS))
    numbers = (
        estimate.close,
        estimate.volatility.get(estimate.headline, nan),
        estimate.level,
        estimate.normal_level,
        estimate.level / estimate.normal_level if estimate.normal_level > 0 else nan,
        estimate.return_sigmas,
    )
    row["time"] = format_time(estimate.time_ns, is_daily(estimate.time_ns, estimate.interval_ns))
    for name, value in zip(_NUMBERS, numbers, strict=True):
        row[name] = value if isfinite(value) else None
    return row


def _detail(tracker: Tracker, status: Status) -> Row:
    estimate = tracker.estimate()
    detail: Row = {"symbol": tracker.symbol, "state": _state(estimate, status)}
    if estimate is None:
        return detail | {"estimate": None, "diagnostics": None, "recent": None, "regimes": []}
    daily = is_daily(estimate.time_ns, estimate.interval_ns)
    recent = tracker.recent()
    return detail | {
        "estimate": estimate_fields(estimate),
        "diagnostics": asdict(tracker.diagnostics()),
        "recent": {
            "time": [format_time(time_ns, daily) for time_ns in recent.times.tolist()],
            "close": recent.closes.tolist(),
            "volatility": {
                model: series
                for model, series in zip(tracker.models, recent.values.tolist(), strict=True)
                if model in estimate.volatility
            },
        },
        "regimes": [regime_fields(tracker.symbol, change, daily) for change in tracker.regimes],
    }


def _whole_number(request: web.Request, name: str, default: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise _refusal(web.HTTPBadRequest, f"{name}: give a whole number, 0 or more")
    return int(text)


def _json(value: object) -> web.Response:
    return web.Response(body=strict_json(value), content_type="application/json")


def _refusal(kind: type[web.HTTPBadRequest | web.HTTPNotFound], reason: str) -> web.HTTPException:
    return kind(text=strict_json({"error": reason}).decode(), content_type="application/json")
