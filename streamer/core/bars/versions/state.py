"""What is kept of a symbol's newest bar, and its handing on."""

from typing import Any

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import record_type
from streamer.core.clean.interval import SPACINGS
from streamer.core.records import (
    BUILT,
    DATED,
    REPLACES,
    Records,
)

# One real minute in twelve repeats the open before it with a wider range, so it takes this many
# such rows to show that a daily bar is being polled for.
POLLS = 4
# Among the kept bars: the version in force, the row being worked on, the last unknown row of an
# earlier date, the daily bar that the undecided rows have replaced, and those rows.
NEWEST, ROW, OLDER, DISPLACED, UNDECIDED = range(5)

STATE = record_type(
    [
        ("key", "i8"),
        ("stamp", "i8"),  # of the version in force
        ("finished", "i8"),  # the time of the last bar that was passed on
        ("passed_on", "i8"),  # whether the newest bar has been
        ("sealed", "i8"),  # whether it can no longer be replaced
        ("bad_price", "i8"),  # whether the newest price was
        ("interval", "i8"),
        ("spacings_seen", "i8"),
        ("spacings", "i8", (SPACINGS,)),
        ("versions_seen", "i8"),
        ("rows", "i8"),  # undecided ones: polls of a daily bar, or the start of an intraday feed
        ("displaces", "i8"),  # whether they have replaced a daily bar
        ("days", "i8"),
        ("weekend_days", "i8"),
        ("later_days", "i8"),  # daily bars in a row that an intraday symbol has had since
        ("dates_midnights", "i8"),  # whether the source writes a midnight bar's time as a date
        ("stamps_ends", "i8"),
        ("shift", "f8"),
        ("written", "i8"),  # in the present call
        ("used", "i8"),
    ]
)


@no_alloc_kernel
def pass_on(state: Any, kept: Records, out: Records) -> None:
    kept[NEWEST]["flags"] &= DATED | BUILT
    out[state["written"]] = kept[NEWEST]
    out[state["written"]]["flags"] |= REPLACES if state["passed_on"] else 0
    state["written"] += 1
    state["passed_on"], state["finished"] = 1, kept[NEWEST]["time"]
