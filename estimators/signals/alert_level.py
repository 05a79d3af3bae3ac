"""Whether volatility is normal, high or very high, against the symbol's own normal level."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from estimators.base.observation import VARIANCE_FLOOR
from estimators.base.stateful import Stateful
from estimators.kernels.bind import bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats, Rows, record_type

# The lines of the output.
LEVEL, NORMAL_LEVEL, ALERT_LEVEL = range(3)

_DAY_MINUTES = 24 * 60
_DAILY_MEMORY = 2_500.0  # bars
_INTRADAY_MEMORY = 60 / math.log(2)  # days
_LARGEST_LOG_STEP = 3.0
_LEAST_BARS = 20  # before which an intraday normal level that was not primed says nothing

# Chosen with benchmarks/quality/alert_level.py. Sizes are variances over the threshold's.
_LASTING_MINUTES = 40.0  # of a forecast at twice the threshold's variance
_BURST, _BURST_CAP = 5.0, 3.3  # so two bars, however large, are no burst
_BURST_ALLOWANCE, _BURST_ALLOWANCE_SLOPE = 0.8, 1.5
_VERY_HIGH_BURST = 1.2 * _BURST
_CALM = 0.67**2
_CALM_MINUTES, _LEAST_CALM_BARS = 12 * 60.0, 3.0
_MOVING_SPAN = 500
# In a price that often stands still, a tick or two lift the forecast far over normal.
_OFTEN_STILL, _FEW_TICKS = 0.2, 2.5

_THRESHOLD = np.dtype(
    [
        ("passed", "?"),
        ("excess", "f8"),  # of the forecast, summed over the bars in a row that had one
        ("burst", "f8"),  # the returns' cumulative sum
        ("before_burst", "f8"),  # the forecast when that sum was last zero
        ("calm_bars", "f8"),
    ]
)
_STATE = record_type(
    [
        ("bars", "f8"),
        ("own_log", "f8"),  # the mean log of the forecasts of a bar's variance
        ("primed_log", "f8"),  # the same from earlier history, but of a year's; NaN without any
        ("own_share", "f8"),
        ("normal", "f8"),  # a bar's variance
        ("year_bars", "f8"),
        ("still", "f8"),  # the share of recent returns that were zero
        ("level", "i8"),
        ("thresholds", _THRESHOLD, 2),
    ]
)


class AlertLevel(Stateful):
    """0, 1 or 2: how many of two multiples of the normal level the volatility has passed.

    The normal level is the forecast's geometric mean, over about 2,500 bars of a day or more, or
    with a half-life of 60 days on shorter ones. A threshold is passed on either of two signs. The
    forecast has been over it, for less time the further over it is. Or, since a forecast takes a
    dozen bars to believe a sudden rise, the squared returns pass a CUSUM test (Page, 1954). It is
    left once the forecast has stayed well under it for twelve hours of trading.
    """

    STATE = ("state",)

    def __init__(self, multiples: Sequence[float]) -> None:
        self._squares = np.square(np.array(multiples, np.float64))
        self.state = np.zeros(1, _STATE)
        self.state["primed_log"] = self.state["normal"] = self.state["year_bars"] = np.nan
        # Views, as looking a field up is slow.
        self._level, self._normal = self.state["level"], self.state["normal"]

    @property
    def level(self) -> int:
        return int(self._level.item())

    def normal_variance(self) -> float:
        """Of a bar; NaN until there has been a forecast."""
        return float(self._normal.item())

    def normal_yearly_variance(self) -> float:
        return float(self._normal.item() * self.state["year_bars"].item())

    def bind(
        self,
        rows: Rows,
        headline: Floats,
        places: Rows,
        ticks_moved: Floats,
        periods: Floats,
        out: Floats,
    ) -> Callable[[], bool]:
        """A step that returns whether the alert level changed. A row may lack its return.

        ``headline[t]`` is the variance forecast made after ``rows[t]``. ``ticks_moved[t]`` is
        its change of price over the tick size. ``out`` gets its lines, annualised by ``periods``.
        """
        bars = rows, headline, places, ticks_moved, periods
        return bind_kernel(_run, self.state, self._squares, *bars, out)

    def prime(self, yearly_variance: float) -> None:
        """Set the normal level from other history. It fades as the symbol's own bars come in."""
        self.state["primed_log"] = math.log(yearly_variance) if yearly_variance > 0 else math.nan
        _refresh(self.state)

    def carry_on_from(self, other: "AlertLevel") -> None:
        """Take over the normal level and any alert of the same symbol at another interval."""
        self.prime(other.normal_yearly_variance())
        self.state["level"] = other.level
        self.state["thresholds"]["passed"] = other.state["thresholds"]["passed"]

    def start_from(self, bars: float, mean_log_variance: float, year_bars: float) -> None:
        """Take over a normal level that format 1 kept."""
        self.state["bars"], self.state["own_log"] = bars, mean_log_variance
        self.state["year_bars"] = year_bars
        _refresh(self.state)


@no_alloc_kernel
def _run(
    states: Rows,
    squares: Floats,
    rows: Rows,
    headline: Floats,
    places: Rows,
    ticks_moved: Floats,
    periods: Floats,
    out: Floats,
) -> bool:
    state, changed = states[0], False
    for t in range(len(rows)):
        variance, ret, place = headline[t], rows[t]["ret"], places[t]
        state.year_bars = place["year_bars"]
        # A forecast at the floor says that prices have never moved: it gives no scale.
        has_return = not math.isnan(ret)
        if has_return and VARIANCE_FLOOR < variance < math.inf:
            _learn_normal(state, variance, ret, place)
        _refresh(states)
        young = state.bars < _LEAST_BARS and math.isnan(state.primed_log)
        if has_return and not (young and place["minutes"] < _DAY_MINUTES):
            level = _judge(state, squares, variance, ret, ticks_moved[t], place)
            changed |= level != state.level
            state.level = level
        out[LEVEL, t] = math.sqrt(variance * periods[t])
        out[NORMAL_LEVEL, t] = math.sqrt(state.normal * periods[t])
        out[ALERT_LEVEL, t] = state.level
    return changed


@no_alloc_kernel
def _learn_normal(state: Any, variance: float, ret: float, place: Any) -> None:
    intraday = place["minutes"] < _DAY_MINUTES
    memory = _INTRADAY_MEMORY * place["day_bars"] if intraday else _DAILY_MEMORY
    step = math.log(variance) - state.own_log
    if state.bars:
        step = min(max(step, -_LARGEST_LOG_STEP), _LARGEST_LOG_STEP)
    state.bars += 1
    state.own_log += step / min(state.bars, memory)
    state.own_share += (1 - state.own_share) / memory
    state.still += ((ret == 0) - state.still) / min(state.bars, _MOVING_SPAN)


@no_alloc_kernel
def _refresh(states: Rows) -> None:
    state = states[0]
    primed = state.primed_log - math.log(state.year_bars)
    if not math.isnan(primed):
        state.normal = math.exp(primed + state.own_share * (state.own_log - primed))
    else:
        state.normal = math.exp(state.own_log) if state.bars else math.nan


@no_alloc_kernel
def _judge(
    state: Any, squares: Floats, variance: float, ret: float, ticks: float, place: Any
) -> int:
    """Without a forecast, the returns can still raise the level, and nothing lowers it."""
    minutes, normal = place["minutes"], state.normal * place["overstated"]
    # Bars of one to five minutes count alike. Shorter ones come in bursts all day long.
    weight = math.sqrt(minutes) if minutes < 1 else max(minutes / 5, 1.0)
    moved = ticks > _FEW_TICKS or state.still < _OFTEN_STILL
    # Where most returns are zero, one that is not is bound to look large.
    square = ret * ret * (1 - state.still) * moved
    level = 0
    for k in range(len(squares)):
        threshold, size = state.thresholds[k], variance / (normal * squares[k])
        threshold.excess = threshold.excess + 5 * weight * (size - 1) if size > 1 else 0.0
        lasts = threshold.excess >= _LASTING_MINUTES or (size > 1 and minutes >= _DAY_MINUTES)

        # Large returns are less of a surprise where the forecast was high already.
        allowance = _BURST_ALLOWANCE + _BURST_ALLOWANCE_SLOPE * threshold.before_burst
        evidence = min(square / (normal * squares[k]), _BURST_CAP) - allowance
        needed = _VERY_HIGH_BURST if k else _BURST
        threshold.burst = min(max(threshold.burst + min(weight, 1.0) * evidence, 0.0), needed)
        if not threshold.burst and size > 0:
            threshold.before_burst = size

        threshold.calm_bars = threshold.calm_bars + 1 if size < _CALM else 0.0
        if (lasts and moved) or threshold.burst == needed:
            threshold.passed, threshold.calm_bars = True, 0.0
        elif threshold.calm_bars >= max(_CALM_MINUTES / minutes, _LEAST_CALM_BARS):
            threshold.passed = False
        if threshold.passed:
            level = k + 1
            state.thresholds[0].passed = True
    return level
