"""The predictors of the next bar's variance: moving averages, each free of the returns' scale."""

import math
from typing import Any

import numpy as np

from estimators.base.observation import VARIANCE_FLOOR
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats
from estimators.models.har import calendar as calendars

# What is read off each bar. The first five are in deviations (or their square), the rest ratios.
_SIZE, _BODY, _RISE, _MOVE, _SQUARE, _Z, _SURPRISE, _Z_SQUARE, _RANGED, _CO, _LAG = range(11)

# name: (what is averaged, over about how many bars)
_AVERAGES = {
    "size_2": (_SIZE, 2.5),
    "size_300": (_SIZE, 300),
    "body_3": (_BODY, 3),
    "rise_5": (_RISE, 5),
    "move_100": (_MOVE, 100),
    "move_1000": (_MOVE, 1000),
    "square_20": (_SQUARE, 20),
    "square_250": (_SQUARE, 250),
    "z_3": (_Z, 3),
    "z_10": (_Z, 10),
    "z_100": (_Z, 100),
    "trend": (_Z, 40),
    "base": (_SIZE, 15),
    "usual_surprise": (_SURPRISE, 750),
    "usual_square": (_Z_SQUARE, 1000),
    "ranged": (_RANGED, 20),
    "covariance": (_CO, 1500),
    "lag_square": (_LAG, 1500),
}
_SOURCE = np.array([source for source, _ in _AVERAGES.values()])
_MEMORY = np.array([memory for _, memory in _AVERAGES.values()], dtype=np.float64)
_SIZE_300, _FIRST_SQUARE, _Z_3, _Z_10, _Z_100, _TREND = 1, 6, 8, 9, 10, 11
_BASE, _USUAL_SURPRISE, _USUAL_SQUARE, RANGED, _COVARIANCE, _LAG_SQUARE = range(12, 18)
_BARS, SCALE, _JUMP, _READINGS = range(len(_AVERAGES), len(_AVERAGES) + 4)

NAMES = (
    *calendars.NAMES,
    *list(_AVERAGES)[:_Z_3],
    "leverage_3",
    "leverage_10",
    "leverage_100",
    "z_10",
    "trend",  # a sustained move either way
    "distance",  # how far the present scale is from the long-run one, either way
    "calibration",  # how large returns have been against the scale
    "jump",  # the last bar's overnight move, beyond an ordinary one
    "surge",  # likewise its size
    "youth",  # a short history tends to understate
    "constant",
)
COUNT = len(NAMES)

# The mean of |r| and of the range of a Brownian bar with σ = 1.
_MEAN_MOVE = math.sqrt(2 / math.pi)
_MEAN_RANGE = 2 * _MEAN_MOVE
_LEAST_SCALE = math.sqrt(VARIANCE_FLOOR)
_LOG_LIMIT = 1.5


def blank() -> Floats:
    return np.zeros(_READINGS + _LAG + 1)


@no_alloc_kernel
def take(state: Floats, calendar: Floats, row: Any, out: Floats) -> bool:
    """Take in a bar and fill ``out`` with the next bar's predictors, in the order of ``NAMES``.

    Return False until prices first move: there is no scale to measure anything by.
    """
    season = calendars.turn_to(calendar, row)
    ret = row["ret"] / season
    ranged = not math.isnan(row["high"])
    size = body = abs(ret) / _MEAN_MOVE
    rise = max(ret, 0.0) * 2 / _MEAN_MOVE
    # The overnight move, where news lands. Without an open, only a very large return shows it.
    gap = abs(ret) - 2 * state[SCALE]
    if ranged:
        size = (max(row["high"], 0.0) - min(row["low"], 0.0)) / (_MEAN_RANGE * season)
        rise = max(row["high"], 0.0) / (_MEAN_MOVE * season)
        opening = 0.0
        if not math.isnan(row["open"]):
            opening = row["open"] / season
            gap = abs(opening)
        # As in Garman and Klass: a range covered in one direction says less than a round trip.
        span = (row["high"] - row["low"]) / season
        body = (span - 0.4 * abs(ret - opening) + 0.3 * abs(opening)) / (0.8 * _MEAN_RANGE)
    if not state[_BARS]:
        if size < _LEAST_SCALE:
            return False
        state[SCALE] = size
    scale = state[SCALE]
    surprise, z_square = min(size / scale, 4.0), min((ret / scale) ** 2, 25.0)
    state[_JUMP] = min(max(gap / scale - 1, 0.0), 3.0) / _MEAN_RANGE

    readings = state[_READINGS:]
    readings[_SIZE], readings[_BODY], readings[_RISE] = size, body, rise
    readings[_MOVE] = abs(ret) / _MEAN_MOVE
    readings[_SQUARE] = min(ret**2, (12 * max(scale, state[_SIZE_300])) ** 2)
    readings[_Z] = min(max(ret / (scale + (size - scale) / _MEMORY[_BASE]), -4.0), 4.0)
    readings[_SURPRISE], readings[_Z_SQUARE], readings[_RANGED] = surprise, z_square, ranged
    lagged = (state[_Z_3] + state[_Z_10]) / 2
    readings[_CO] = lagged * (surprise - state[_USUAL_SURPRISE])
    readings[_LAG] = lagged**2
    state[_BARS] += 1
    for i in range(len(_SOURCE)):
        # Signed averages grow from zero; the others are plain means until their memory is full.
        bars = _MEMORY[i] if _Z_3 <= i <= _TREND else min(state[_BARS], _MEMORY[i])
        state[i] += (readings[_SOURCE[i]] - state[i]) / bars
    state[SCALE] = max(state[_BASE], 0.05 * state[_SIZE_300], _LEAST_SCALE)
    calendars.record(
        calendar,
        surprise * season / max(state[_USUAL_SURPRISE], 0.5),
        min(z_square, 16.0) * season**2 / max(state[_USUAL_SQUARE], 0.25),
        state[_JUMP],
    )
    calendars.look_ahead(calendar, calendar[calendars.TODAY], out)
    _describe(state, out[calendars.COUNT :])
    return True


@no_alloc_kernel
def _describe(state: Floats, own: Floats) -> None:
    for i in range(_Z_3):
        average = math.sqrt(state[i]) if i >= _FIRST_SQUARE else state[i]
        own[i] = min(math.log(0.2 + 0.8 * average / state[SCALE]), _LOG_LIMIT)
    # The symbol's own leverage: the slope of surprises on earlier returns, shrunk towards zero.
    bars = min(state[_BARS], _MEMORY[_COVARIANCE])
    leverage = state[_COVARIANCE] * bars / (state[_LAG_SQUARE] * bars + 35)
    values = (
        leverage * state[_Z_3],
        leverage * state[_Z_10],
        leverage * state[_Z_100],
        state[_Z_10],
        min(state[_TREND] ** 2, 0.25),
        own[_SIZE_300] ** 2,
        math.log(0.1 + 0.9 * (state[_USUAL_SQUARE] * bars + 20) / (bars + 20)),
        state[_JUMP],
        max(state[_READINGS + _SURPRISE] - 1.7, 0.0),
        10 / (10 + state[_BARS]),
        1.0,
    )
    for i in range(len(values)):
        own[_Z_3 + i] = values[i]
