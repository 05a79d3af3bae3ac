"""Value at risk and expected shortfall from a symbol's own standardised returns."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.base.observation import VARIANCE_FLOOR
from estimators.base.stateful import Stateful
from estimators.kernels.bind import Step, bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats, Rows

# Losses are binned evenly in asinh: 0.05σ wide near zero, 5% wide in the tail, out to 50σ.
_STEP = 0.05
_FIRST_EDGE = -10
_EDGES = np.sinh(_STEP * np.arange(_FIRST_EDGE, 93))
_BINS = len(_EDGES) - 1

_PRIOR_BARS = 200.0
_MEMORY = 2_500.0
_THINNING = 0.95
_LARGEST_LOG_STEP = 3.0

_PENDING, _SIGMAS, _MASS, _NORMAL_BARS, _LOG_NORMAL = range(5)
_TAIL, _VAR, _SHORTFALL, _BREACHES, _TRIALS = range(5)


def _student_prior() -> Floats:
    """Bars in each bin under a unit-variance Student t with 4 degrees of freedom."""
    x = _EDGES / np.sqrt(2 + _EDGES**2)
    below = 0.5 + 0.75 * x - 0.25 * x**3
    below[0], below[-1] = 0.0, 1.0
    return np.asarray(_PRIOR_BARS * np.diff(below))


_PRIOR = _student_prior()


class TailRisk(Stateful):
    """Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999), as a stream.

    Each loss is divided by the deviation that was forecast for it and counted in a histogram of
    about the last 2,500 bars. The histogram also holds 200 bars' worth of a Student t, which
    speaks for a new symbol and for tails too far out to have been seen.
    """

    STATE = ("state", "counts", "levels")

    def __init__(self, confidences: Sequence[float]) -> None:
        self.state = np.array([np.nan, np.nan, 0.0, 0.0, 0.0])
        self.counts = np.zeros(_BINS)
        self.levels = np.array(
            [(1 - confidence, np.nan, np.nan, 0.0, 0.0) for confidence in confidences]
        ).reshape(-1, 5)

    def bind(self, rows: Rows, headline: Floats) -> Step:
        """``headline[t]`` is the variance forecast made after ``rows[t]``."""
        return bind_kernel(_run, self.state, self.counts, self.levels, rows, headline)

    def tails(self) -> list[tuple[float, float, int, int]]:
        """By confidence: value at risk and shortfall in deviations, breaches and trials."""
        return [
            (value_at_risk, shortfall, int(breaches), int(trials))
            for _, value_at_risk, shortfall, breaches, trials in self.levels.tolist()
        ]

    def return_sigmas(self) -> float:
        """The last return over the deviation forecast for it."""
        return float(self.state.item(_SIGMAS))

    def normal_variance(self) -> float:
        """The headline's geometric mean over about the last 2,500 bars."""
        return math.exp(self.state.item(_LOG_NORMAL)) if self.state.item(_NORMAL_BARS) else math.nan


@no_alloc_kernel
def _run(state: Floats, counts: Floats, levels: Floats, rows: Rows, headline: Floats) -> None:
    for t in range(len(rows)):
        state[_SIGMAS] = np.nan
        # A forecast at the floor says that prices have never moved: it gives no scale.
        if VARIANCE_FLOOR < state[_PENDING] < math.inf:
            state[_SIGMAS] = rows[t]["ret"] / math.sqrt(state[_PENDING])
            _record(state, counts, levels, -state[_SIGMAS])
        for k in range(len(levels)):
            levels[k, _VAR], levels[k, _SHORTFALL] = _tail(
                counts, levels[k, _TAIL] * (state[_MASS] + _PRIOR_BARS)
            )
        state[_PENDING] = headline[t]
        if VARIANCE_FLOOR < headline[t] < math.inf:
            step = math.log(headline[t]) - state[_LOG_NORMAL]
            if state[_NORMAL_BARS]:
                step = min(max(step, -_LARGEST_LOG_STEP), _LARGEST_LOG_STEP)
            state[_NORMAL_BARS] = min(state[_NORMAL_BARS] + 1, _MEMORY)
            state[_LOG_NORMAL] += step / state[_NORMAL_BARS]


@no_alloc_kernel
def _record(state: Floats, counts: Floats, levels: Floats, loss: float) -> None:
    for k in range(len(levels)):
        levels[k, _TRIALS] += 1
        if loss > levels[k, _VAR]:
            levels[k, _BREACHES] += 1
    counts[int(min(max(math.asinh(loss) / _STEP - _FIRST_EDGE, 0.0), _BINS - 1.0))] += 1
    state[_MASS] += 1
    if state[_MASS] > _MEMORY:
        state[_MASS] *= _THINNING
        for index in range(_BINS):
            counts[index] *= _THINNING


@no_alloc_kernel
def _tail(counts: Floats, wanted: float) -> tuple[float, float]:
    """The least and the mean of the worst ``wanted`` losses, each bin's being spread evenly."""
    left = wanted
    total = edge = 0.0
    for index in range(_BINS - 1, -1, -1):
        mass = counts[index] + _PRIOR[index]
        top, edge = _EDGES[index + 1], _EDGES[index]
        if mass >= left:
            edge = top - (top - edge) * left / mass
            total += left * (top + edge) / 2
            break
        total += mass * (top + edge) / 2
        left -= mass
    return edge, total / wanted
