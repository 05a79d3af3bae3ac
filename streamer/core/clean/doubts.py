"""How long a symbol stays suspect after a doubtful bar."""

from typing import Any

from estimators.kernels.compile import no_alloc_kernel
from streamer.core import problems
from streamer.core.clean import verdicts
from streamer.core.clean.observations import NOW
from streamer.core.clean.undo import (
    report,
)
from streamer.core.records import (
    Records,
    Times,
)
from streamer.core.timeunits import FOREVER, MINUTE, NEVER

# A doubt that no later bar settles lasts this many bars, and this long from its arrival.
_DOUBT_BARS, _DOUBT_NS = 2, 15 * MINUTE


@no_alloc_kernel
def raise_doubts(
    control: Any, status: Any, bar: Any, verdict: int, is_split: bool, arrival_ns: int, tally: Times
) -> None:
    """Call for each bar that is applied."""
    status["new_level_bars"] = max(status["new_level_bars"] - 1, 0)
    status["likely_split_bars"] = max(status["likely_split_bars"] - 1, 0)
    if verdict == verdicts.ADOPT_HELD_LEVEL:
        report(control, tally, problems.NEW_LEVEL, bar["time"])
        status["new_level_bars"], status["new_level_arrival"] = _DOUBT_BARS, arrival_ns
    if is_split:
        report(control, tally, problems.LIKELY_SPLIT, bar["time"])
        status["likely_split_bars"], status["likely_split_arrival"] = _DOUBT_BARS, arrival_ns


@no_alloc_kernel
def doubts_until(statuses: Records, helds: Records) -> tuple[int, int, int, int]:
    status = statuses[NOW]
    return (
        NEVER if helds[NOW]["time"] == NEVER else FOREVER,
        FOREVER if status["frozen"] else NEVER,
        FOREVER if status["new_level_bars"] else status["new_level_arrival"] + _DOUBT_NS,
        FOREVER if status["likely_split_bars"] else status["likely_split_arrival"] + _DOUBT_NS,
    )
