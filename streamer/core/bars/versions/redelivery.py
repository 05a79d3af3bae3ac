"""Whether a version of the newest bar is news, or has been delivered before."""

import math
from typing import Any

from estimators.kernels.compile import no_alloc_kernel
from streamer.core.bars.versions import periods, seen_versions
from streamer.core.records import (
    DATED,
    FORMING,
    RETAINED,
    Records,
)


@no_alloc_kernel
def _same(one: float, other: float) -> bool:
    return one == other or (math.isnan(one) and math.isnan(other))


@no_alloc_kernel
def has_same_prices(newest: Any, row: Any) -> bool:
    same_range = _same(row["high"], newest["high"]) and _same(row["low"], newest["low"])
    same_ends = _same(row["open"], newest["open"]) and row["close"] == newest["close"]
    return bool(same_range and same_ends)


@no_alloc_kernel
def is_polled_again(state: Any, newest: Any, row: Any, date_ns: int) -> bool:
    """A poll over the weekend, or before the open, still gives the last day's bar."""
    if row["flags"] & DATED or not (row["high"] > row["low"] and has_same_prices(newest, row)):
        return False
    is_shut = periods.has_weekends(state) and periods.is_weekend(date_ns)
    return is_shut or not periods.is_same_time_of_day(row["time"], state["stamp"])


@no_alloc_kernel
def is_news(state: Any, newest: Any, row: Any, seen: Records) -> bool:
    """Whether a version takes the place of the one in force."""
    if state["passed_on"] and (state["sealed"] or row["flags"] & (FORMING | RETAINED)):
        return False
    ends_forming = newest["flags"] & FORMING and not row["flags"] & FORMING
    # A repeat often lacks the adj_close or the volume of a file's row.
    adds = not math.isnan(row["adj_close"]) and row["adj_close"] != newest["adj_close"]
    adds |= (row["volume"] == 0 and newest["volume"] > 0) or row["volume"] > 0 == newest["volume"]
    if has_same_prices(newest, row) and not (ends_forming or adds):
        return False
    was_seen = seen_versions.has(seen, state["key"], row)
    if seen_versions.oldest_key(seen, state["versions_seen"]) == state["key"]:
        # There were too many versions to remember, and the earlier ones had narrower ranges.
        is_narrower = row["high"] < newest["high"] or row["low"] > newest["low"]
        was_seen |= is_narrower and row["open"] == newest["open"] and not ends_forming
    if not was_seen:
        return True
    if row["time"] < state["stamp"] or row["volume"] < newest["volume"]:
        return False
    if math.isnan(row["high"]):
        return bool(row["volume"] > newest["volume"])
    same_range = row["high"] == newest["high"] and row["low"] == newest["low"]
    same_factor = _same(row["adj_close"], newest["adj_close"]) or row["close"] != newest["close"]
    return bool(same_range and same_factor) and _same(row["open"], newest["open"])
