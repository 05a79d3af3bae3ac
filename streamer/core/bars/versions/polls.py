"""A daily symbol's rows within one date: polls of that day's bar, or an intraday feed."""

from typing import Any

from estimators.kernels.compile import no_alloc_kernel
from streamer.core.bars.versions import periods
from streamer.core.bars.versions.redelivery import has_same_prices
from streamer.core.bars.versions.state import (
    DISPLACED,
    NEWEST,
    OLDER,
    POLLS,
    ROW,
    UNDECIDED,
    pass_on,
)
from streamer.core.clean.interval import usual_interval
from streamer.core.records import (
    DATED,
    RETAINED,
    Records,
)


@no_alloc_kernel
def starts_a_feed(state: Any, newest: Any, row: Any) -> bool:
    if not state["rows"] or row["flags"] & (DATED | RETAINED) or row["time"] <= state["stamp"]:
        return False
    if _stands_apart(state, row) or has_same_prices(newest, row):
        return False
    return not periods.repeats_open_and_grows(newest, row)


@no_alloc_kernel
def _stands_apart(state: Any, row: Any) -> bool:
    """Hours after a day's first row, that row is best taken as the day's bar."""
    is_first = state["rows"] == 1 and not state["displaces"]
    return bool(is_first and row["time"] - state["stamp"] > periods.LONG_PAUSE)


@no_alloc_kernel
def note_row(state: Any, kept: Records) -> None:
    """Keep a new version of a daily bar for as long as it may be the start of an intraday feed."""
    newest, row = kept[NEWEST], kept[ROW]
    if row["flags"] & DATED or row["time"] < state["stamp"]:
        state["rows"] = 0
    elif row["time"] == state["stamp"]:
        if state["rows"]:
            kept[UNDECIDED + state["rows"] - 1] = row
    elif state["rows"] and not _stands_apart(state, row):
        kept[UNDECIDED + state["rows"]] = row
        state["rows"] = (state["rows"] + 1) % POLLS
    elif periods.repeats_open_and_grows(newest, row):
        state["rows"] = 0
    else:
        kept[DISPLACED], kept[UNDECIDED] = newest, row
        state["rows"] = state["displaces"] = 1


@no_alloc_kernel
def begin_feed(state: Any, kept: Records, out: Records) -> None:
    """The undecided rows were intraday bars: the daily bar made of them is taken back."""
    interval = usual_interval(kept[ROW]["time"] - state["stamp"])
    if state["displaces"]:
        kept[NEWEST] = kept[DISPLACED]
        pass_on(state, kept, out)
        state["passed_on"] = 0
    for index in range(state["rows"]):
        kept[NEWEST] = kept[UNDECIDED + index]
        kept[NEWEST]["time"] -= interval * state["stamps_ends"]
        kept[NEWEST]["interval"] = interval
        pass_on(state, kept, out)
        state["passed_on"] = 0
    state["key"], state["passed_on"], state["rows"] = state["stamp"], 1, 0
    state["interval"], state["spacings_seen"] = interval, 0


@no_alloc_kernel
def begin_earlier_feed(state: Any, kept: Records, out: Records) -> bool:
    """Intraday history may overlap the daily one. Two of its rows in turn show it."""
    older, row = kept[OLDER], kept[ROW]
    follows = row["time"] - periods.LONG_PAUSE <= older["time"] < row["time"]
    if not follows or periods.repeats_open_and_grows(older, row):
        kept[OLDER] = row
        return False
    if not state["passed_on"]:
        pass_on(state, kept, out)
    kept[UNDECIDED], state["stamp"] = older, older["time"]
    state["rows"], state["displaces"], state["passed_on"], state["sealed"] = 1, 0, 0, 0
    begin_feed(state, kept, out)
    return True
