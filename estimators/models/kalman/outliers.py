"""Guarding a forecast against readings near zero, whose logarithms are huge and say little."""

import math

import numpy as np

from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats

_USUAL_WEIGHT = 0.1
_STUB_DEVIATIONS = 5.0
# The floor under ln|r|, and what it makes of a reading's mean and variance on simulated normal
# returns.
_RETURN_FLOOR, _FLOORED_BIAS, _FLOORED_NOISE = 0.5, 0.37, 0.27


@kernel
def screen(
    usual: float, reading: float, noise: float, by_range: bool
) -> tuple[float, float, float]:
    """Judge a reading against the running usual one. Returns the new usual, reading and noise.

    A holiday or a feed's hiccup leaves a stub, a bar with a tiny range: it becomes no reading.
    Stubs still move what is usual, so a lasting calm is soon believed. A small return, or none,
    is ordinary: it is raised to a floor.
    """
    if math.isnan(usual):
        usual = reading
    if by_range:
        reach = _STUB_DEVIATIONS * math.sqrt(noise)
        surprise = reading - usual
        if not math.isnan(surprise):
            usual += _USUAL_WEIGHT * min(max(surprise, -reach), reach)
        return usual, reading if surprise > -reach else np.nan, noise
    floored = reading if reading > usual - _RETURN_FLOOR else usual - _RETURN_FLOOR
    if not math.isnan(reading):
        usual += _USUAL_WEIGHT * (floored - usual)
    return usual, floored - _FLOORED_BIAS, _FLOORED_NOISE


@kernel
def screen_all(readings: Floats, noises: Floats, by_range: bool) -> None:
    usual = np.nan
    for t in range(len(readings)):
        usual, readings[t], noises[t] = screen(usual, readings[t], noises[t], by_range)
