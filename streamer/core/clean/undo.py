"""Keeping what it takes to undo the cleaning of the newest bar."""

from typing import Any, NamedTuple

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import record_type
from streamer.core.clean.observations import NOW, SETTLED
from streamer.core.problems import note
from streamer.core.records import (
    CONTINUES,
    PREVIEW,
    Records,
    Times,
)

BEFORE = 1  # where the status and the held bar stand as they were before the newest bar
_NOW_BEFORE, _SETTLED_BEFORE = 2, 3  # and the memories

# The handling of the newest bar. It is the only state that an undo does not put back.
CONTROL = record_type(
    [
        ("begun", "i8"),  # the next bar to read has been started on
        ("preview", "i8"),
        ("sealed", "i8"),  # the newest bar cannot be undone
        ("added", "i8"),  # observations that it gave
        ("revoked", "i8"),  # and earlier ones that it took back
        ("restarts", "i8"),  # whether the last change of interval starts the models again
        ("drop", "i8"),  # the last instruction: see Amendment
        ("set_aside", "i8"),
        ("undid_preview", "i8"),
        ("reinstate", "i8"),
        ("noted", "i8"),  # a bit for each problem reported on the newest bar
    ]
)


class Amendment(NamedTuple):
    """How the latest observations change."""

    drop: int  # are taken back for good
    set_aside: int  # before those, are taken back by the newest bar, which may itself be undone
    reinstate: int  # of those set aside, are applied again
    revoked: int  # are then set aside in all


@no_alloc_kernel
def begin(control: Any, statuses: Records, memories: Records, helds: Records, flags: int) -> None:
    control["begun"], control["preview"] = 1, flags & PREVIEW
    if not flags & CONTINUES:
        statuses[BEFORE], helds[BEFORE] = statuses[NOW], helds[NOW]
        memories[_NOW_BEFORE], memories[_SETTLED_BEFORE] = memories[NOW], memories[SETTLED]
        control["added"] = control["revoked"] = control["sealed"] = control["noted"] = 0


@no_alloc_kernel
def undo(control: Any, statuses: Records, memories: Records, helds: Records, flags: int) -> None:
    statuses[NOW], helds[NOW] = statuses[BEFORE], helds[BEFORE]
    memories[NOW], memories[SETTLED] = memories[_NOW_BEFORE], memories[_SETTLED_BEFORE]
    control["drop"], control["set_aside"] = control["added"], 0
    control["undid_preview"] = control["preview"]
    control["reinstate"], control["added"], control["revoked"] = control["revoked"], 0, 0
    control["begun"], control["preview"] = 1, flags & PREVIEW


@no_alloc_kernel
def revoke(control: Any, status: Any, memories: Records) -> None:
    count = status["revocable"]
    if count:
        memories[NOW] = memories[SETTLED]
    control["drop"] = min(count, control["added"])
    control["set_aside"], control["reinstate"] = count - control["drop"], 0
    control["added"] -= control["drop"]
    control["revoked"] += control["set_aside"]
    status["revocable"] = status["large_move"] = status["has_return"] = 0


@no_alloc_kernel
def report(control: Any, tally: Times, reason: int, time_ns: int) -> None:
    """Once for a bar, however many versions it has."""
    if not control["noted"] >> reason & 1:
        control["noted"] |= 1 << reason
        note(tally, reason, time_ns)
