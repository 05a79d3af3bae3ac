"""The variance of a return that spans a break, a night or a weekend, in average bars."""

from typing import Any, TypeAlias

import numpy as np

from estimators.kernels.compile import kernel
from streamer.core.market_clock.hours import DAY_MINUTES, NIGHT_MINUTES

_BREAK, _NIGHT, _WEEKEND = range(3)

Closures: TypeAlias = Any  # one CLOSURES record
# By kind: decayed sums of (squared return over its first guess) and of 1, and the plain count.
CLOSURES = np.dtype([("ratios", "f8", 3), ("weights", "f8", 3), ("seen", "f8", 3)])

# The first guess: an opening bar, plus the closed time at a tenth of the rate of trading time.
_OPENING_BAR = 1.5
_CLOSED_RATE = 0.1
_FULL_NIGHT = 18 * 60  # each day beyond it adds a tenth again
_GUESS_WEIGHT, _GUESS_FADE = 5.0, 0.85
_DECAY = 0.985
_CAP = 10.0  # one earnings night must not set the size of all nights
_FAMILIAR = 10


@kernel
def _kind(minutes: float) -> int:
    return int(minutes >= NIGHT_MINUTES) + int(minutes >= DAY_MINUTES)


@kernel
def _first_guess(minutes: float, bar_minutes: float) -> float:
    stretch = 1 + _CLOSED_RATE * max(minutes - _FULL_NIGHT, 0) / DAY_MINUTES
    return _OPENING_BAR + _CLOSED_RATE * min(minutes, _FULL_NIGHT) * stretch / bar_minutes


@kernel
def closure_variance(closures: Closures, minutes: float, bar_minutes: float) -> float:
    """For ``minutes`` of closed time and the bar after it. Weekends start out like nights."""
    kind = _kind(minutes)
    multiple = 1.0
    for source in range(min(kind, _NIGHT), kind + 1):
        trust = _GUESS_WEIGHT * _GUESS_FADE ** closures.seen[source]
        multiple = (closures.ratios[source] + trust * multiple) / (closures.weights[source] + trust)
    return max(multiple * _first_guess(minutes, bar_minutes), 0.1)


@kernel
def learn_closure(closures: Closures, minutes: float, bar_minutes: float, surprise: float) -> float:
    """Take in a squared return of ``surprise`` times what was expected.

    While few closures of the kind have been seen, a surprise is more likely the guess's fault than
    news. The result is the part to blame on the guess: a divisor from 1 to 10.
    """
    kind = _kind(minutes)
    multiple = closure_variance(closures, minutes, bar_minutes) / _first_guess(minutes, bar_minutes)
    closures.ratios[kind] = _DECAY * closures.ratios[kind] + multiple * min(surprise, _CAP)
    closures.weights[kind] = _DECAY * closures.weights[kind] + 1
    closures.seen[kind] += 1
    if closures.seen[kind] > _FAMILIAR:
        return 1.0
    return float(min(max(1 + (surprise - 1) / (closures.seen[kind] + 1), 1.0), _CAP))
