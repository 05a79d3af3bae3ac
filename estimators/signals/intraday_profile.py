"""The time-of-day pattern of variance, learned from completed days.

A day's squared returns are divided by that day's own level, as in Andersen and Bollerslev (1997),
so a change of level leaves the pattern alone. The days' mean is then smoothed from coarse to fine,
and each scale keeps only the detail that stands out from its noise.

A young pattern is wary, since one odd day would rule it. As it matures it remembers longer and lets
larger moves in, because the slots of scheduled announcements owe their variance to a few days.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from estimators.kernels.compile import kernel, no_alloc_kernel
from estimators.kernels.types import Floats

SLOT_MINUTES = 5  # the finest resolution
SLOTS = 24 * 60 // SLOT_MINUTES

Profile: TypeAlias = Any  # one PROFILE record
PROFILE = np.dtype(
    [
        ("slots", "i8"),  # how many are in use
        ("days_learned", "i8"),
        ("usual_misfit", "f8"),
        ("factor", "f4", SLOTS),  # a bar's variance over an average bar's
        ("today_squares", "f8", SLOTS),
        ("today_bars", "f4", SLOTS),
        # Decayed sums over past days of: mean square over the day's level, 1, and 1 / bars.
        ("ratios", "f4", SLOTS),
        ("days", "f4", SLOTS),
        ("thinness", "f4", SLOTS),
        # The first two again, with every other day subtracted: what is left of them is noise.
        ("signed_ratios", "f4", SLOTS),
        ("signed_days", "f4", SLOTS),
    ],
)

_YOUNG_DAYS, _MATURE_DAYS = 10, 60
_YOUNG_DECAY, _MATURE_DECAY = 0.98, 0.996  # a day
_MATURE_CAP = 3.0  # times a young pattern's
_CLOCK_FACE_PRIOR = 100.0  # slot-days of belief that no minute of the hour is special
_LOWEST_FACTOR = 0.01
# Half-widths of the smoothing windows, in days: 4 hours, 1 hour, 20 minutes, the slot alone.
_SCALES = (1 / 6, 1 / 24, 1 / 72, 0.0)
# The variance of one squared return, and of a day's own departure from the pattern, over mean².
_BAR_NOISE = 2.0
_DAY_NOISE = 0.1
_STANDS_OUT = 6.0  # a squared departure this many times its noise is kept even if it is alone
_MISFIT_SLACK = 1.3
_RATIO, _SIGNED_RATIO, _MASS, _SIGNED_MASS, _THINNESS, _MOST_DAYS = range(6)


@kernel
def record(profile: Profile, slot: int, square: float) -> None:
    profile.today_squares[slot] += square
    profile.today_bars[slot] += 1


@kernel
def close_day(profile: Profile, had_open: bool) -> None:
    """Fold today's bars into the pattern. The factors' scale is then the caller's to set.

    One day cannot tell a pattern from a change of level. A day with an open and a close is taken
    to show a pattern; round the clock, a second day has to agree.
    """
    squares, bars, factor = profile.today_squares, profile.today_bars, profile.factor
    # The day's level, with wild slots capped. The first pass has nothing to cap against.
    level, used = np.inf, 0
    for _ in range(6):
        total, second, used = 0.0, 0.0, 0
        for slot in range(profile.slots):
            if bars[slot]:
                share = min(squares[slot] / bars[slot] / factor[slot], _cap(bars[slot]) * level)
                total, second, used = total + share, second + share * share, used + 1
        level = total / max(used, 1)
        if level < 1e-100:
            break
    weight, maturity = 0.0, _maturity(profile)
    decay = _YOUNG_DECAY + maturity * (_MATURE_DECAY - _YOUNG_DECAY)
    leeway = 1 + maturity * (_MATURE_CAP - 1)
    if used > 1 and level >= 1e-100:
        # A day that strays from the pattern further than days usually do counts for less.
        misfit = second / used / (level * level)
        usual = profile.usual_misfit if profile.usual_misfit else misfit
        weight = min(1.0, _MISFIT_SLACK * usual / misfit) ** (3 * (1 - maturity))
        profile.usual_misfit = usual + 0.2 * (min(misfit, 2 * usual) - usual)
        profile.days_learned += 1
    signed = weight if profile.days_learned % 2 else -weight
    for slot in range(profile.slots):
        if weight and bars[slot]:
            ratio = min(
                squares[slot] / bars[slot] / level, leeway * _cap(bars[slot]) * factor[slot]
            )
            profile.ratios[slot] = decay * profile.ratios[slot] + weight * ratio
            profile.days[slot] = decay * profile.days[slot] + weight
            profile.thinness[slot] = decay * profile.thinness[slot] + weight / bars[slot]
            profile.signed_ratios[slot] = decay * profile.signed_ratios[slot] + signed * ratio
            profile.signed_days[slot] = decay * profile.signed_days[slot] + signed
        squares[slot] = bars[slot] = 0.0
    if weight and (had_open or profile.days_learned > 1):
        _smooth(profile)


@kernel
def _maturity(profile: Profile) -> float:
    return float(
        min(max((profile.days_learned - _YOUNG_DAYS) / (_MATURE_DAYS - _YOUNG_DAYS), 0), 1)
    )


@kernel
def _cap(bars: float) -> float:
    return 4.0 + 8.0 / bars


@kernel
def _smooth(profile: Profile) -> None:
    """Rebuild the factors: each scale corrects the coarser ones, shrunk as by James and Stein."""
    slots, factor, days = profile.slots, profile.factor, profile.days
    # Today's sums are empty between days, so they serve as scratch space.
    departure, noise = profile.today_squares, profile.today_bars
    for slot in range(slots):
        factor[slot] = 1.0
    for scale in _SCALES:
        if not scale and _maturity(profile):
            _pool_hours(profile)
        reach = int(scale * slots + 0.5)
        if scale and reach < 2:
            continue
        sums = _window_sums(profile, max(reach, 1))
        spread = expected = disagreement = 1e-12
        for slot in range(slots):
            ratio, signed_ratio = sums[_RATIO, slot], sums[_SIGNED_RATIO, slot]
            mass, signed_mass = sums[_MASS, slot], sums[_SIGNED_MASS, slot]
            thinness, most_days = sums[_THINNESS, slot], sums[_MOST_DAYS, slot]
            if most_days and mass > 0:
                departure[slot] = ratio / mass - 1
                # The guess at a day's noise fades, as the days' disagreement comes to measure it.
                day_noise = _DAY_NOISE / (most_days * math.sqrt(most_days))
                noise[slot] = _BAR_NOISE * thinness / (mass * mass) + day_noise
                contrast = signed_ratio - signed_mass * ratio / mass
                balance = max(mass * mass - signed_mass * signed_mass, 1e-3 * mass * mass)
                spread += days[slot] * departure[slot] * departure[slot]
                expected += days[slot] * noise[slot]
                disagreement += days[slot] * contrast * contrast / balance
        noisiness = max((1 - _maturity(profile) / 2) * disagreement / expected, 1.0)
        for slot in range(slots):
            if departure[slot]:
                alone = _STANDS_OUT * noise[slot] / (departure[slot] * departure[slot])
                kept = max(1 - noisiness * min(expected / spread, alone), 0.0)
                factor[slot] = max(factor[slot] * (1 + kept * departure[slot]), _LOWEST_FACTOR)
            departure[slot] = noise[slot] = 0.0


@kernel
def _window_sums(profile: Profile, reach: int) -> Floats:
    """Around each slot, under a triangular window that wraps around midnight."""
    slots = profile.slots
    terms, sums = np.empty((6, slots + 2 * reach)), np.empty((6, slots))
    slot = -reach % slots
    for at in range(slots + 2 * reach):
        inverse = 1 / np.float64(profile.factor[slot])
        terms[_RATIO, at] = profile.ratios[slot] * inverse
        terms[_SIGNED_RATIO, at] = profile.signed_ratios[slot] * inverse
        terms[_MASS, at] = terms[_MOST_DAYS, at] = profile.days[slot]
        terms[_SIGNED_MASS, at] = profile.signed_days[slot]
        terms[_THINNESS, at] = profile.thinness[slot]
        slot = slot + 1 if slot + 1 < slots else 0
    for line in range(_THINNESS):
        _slide_triangle(terms[line], reach, sums[line])
    thinness, most_days = sums[_THINNESS], sums[_MOST_DAYS]
    for slot in range(slots):
        thinness[slot] = most_days[slot] = 0.0
    # With the slots innermost, the compiler does several at a time.
    for distance in range(reach):
        weight = (1 - distance / reach) ** 2 if distance else 0.5
        before, after = terms[_THINNESS, reach - distance :], terms[_THINNESS, reach + distance :]
        for slot in range(len(thinness)):
            thinness[slot] += weight * (before[slot] + after[slot])
        before, after = terms[_MOST_DAYS, reach - distance :], terms[_MOST_DAYS, reach + distance :]
        for slot in range(len(most_days)):
            most = before[slot] if before[slot] > after[slot] else after[slot]
            most_days[slot] = most if most > most_days[slot] else most_days[slot]
    return sums


@no_alloc_kernel
def _slide_triangle(terms: Floats, reach: int, out: Floats) -> None:
    """``out[k]`` is centred on ``terms[k + reach]``. Rounding leaves a trace where all are 0."""
    # A step on, the terms after the centre gain a weight of 1 / reach, and the others lose it.
    total = gain = 0.0
    for at in range(reach):
        total += (at * terms[at] + (reach - at) * terms[reach + at]) / reach
        gain += terms[reach + 1 + at] - terms[1 + at]
    leaving, centre, coming = terms[1:], terms[reach + 1 :], terms[2 * reach + 1 :]
    out[0], step = total, 1 / reach
    for k in range(len(coming)):
        out[k + 1] = total = total + step * gain
        gain += coming[k] - 2 * centre[k] + leaving[k]


@kernel
def _pool_hours(profile: Profile) -> None:
    """Correct each minute of the hour over all hours: bars on the hour tend to be the liveliest."""
    if profile.slots % 24:
        return
    per_hour = profile.slots // 24
    for first in range(per_hour):
        ratio = mass = _CLOCK_FACE_PRIOR
        for slot in range(first, profile.slots, per_hour):
            ratio += profile.ratios[slot] / profile.factor[slot]
            mass += profile.days[slot]
        for slot in range(first, profile.slots, per_hour):
            profile.factor[slot] *= ratio / mass
