"""The pattern of variance over the week, beyond that of the time of day.

It has two parts. Each hour of the week corrects the errors that a simple running forecast has made
in it, which finds weekly announcements and a slow Monday morning. Such a forecast follows a lull
of two days instead of erring, so Saturday and Sunday are compared with the days around them.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from estimators.kernels.compile import kernel

WEEK_HOURS = 7 * 24
_FRIDAY, _SATURDAY, _SUNDAY, _MONDAY = range(1, 5)  # as 1970 began on a Thursday

# The running forecast: means of squared returns over these many bars, in these shares.
_SPANS = np.array([5.0, 30.0, 300.0])
_SHARES = np.array([0.35, 0.45, 0.2])

Week: TypeAlias = Any  # one WEEK record
WEEK = np.dtype(
    [
        ("factor", "f4", WEEK_HOURS),
        # Decayed sums for each hour of the week: of the factors that it called for, and of weight.
        ("ratios", "f4", WEEK_HOURS),
        ("weights", "f4", WEEK_HOURS),
        ("bars", "f8"),
        ("means", "f8", len(_SPANS)),
        ("usual_error", "f8"),
        ("hour", "i8"),  # the latest, counted from 1970 on the market's own clock
        ("hour_errors", "f8"),
        ("hour_weight", "f8"),
        ("day_sizes", "f8"),  # today's sum of absolute returns, with any lull left in
        ("day_bars", "f8"),
        ("day_hours", "i8"),
        ("day_levels", "f8", 7),  # the latest of each weekday; 0 where it hardly traded
        # Decayed sums over weekends of each day's log variance over Friday's and Monday's.
        ("lulls", "f8", 7),
        ("weekends", "f8"),
    ]
)

# A weight of 1 is a bar of five minutes or more: shorter ones share their hour's luck.
_FULL_BAR_MINUTES = 5.0
_PRIOR_WEIGHT = 200.0
_DECAY = 0.99  # a week
_WARM_UP, _USUAL_SPAN = 30, 2000
# One crisis must not pass for a weekly habit.
_BAR_CAP, _HOUR_CAP = 40.0, 6.0
_LULL_PRIOR, _LULL_DECAY, _LARGEST_LULL = 0.5, 0.97, 3.0
_LEAST_HOURS = 12


@kernel
def learn_bar(week: Week, hour: int, bar_minutes: float, square: float) -> None:
    """Take in a squared return that has been divided by both patterns."""
    if hour != week.hour:
        _close_hour(week)
        if hour // 24 != week.hour // 24:
            _close_day(week)
        week.hour = hour
        week.day_hours += 1
    week.day_sizes += math.sqrt(square * _lull(week, hour // 24 % 7))
    week.day_bars += 1
    week.bars += 1
    expected = 0.0
    for k in range(len(_SPANS)):
        expected += _SHARES[k] * week.means[k]
    if week.bars > _WARM_UP and expected > 1e-100:
        square = min(square, _BAR_CAP * expected)
        week.usual_error += (square / expected - week.usual_error) / min(week.bars, _USUAL_SPAN)
        weight = min(bar_minutes / _FULL_BAR_MINUTES, 1.0)
        week.hour_errors += weight * square / expected
        week.hour_weight += weight
    else:
        week.usual_error = 1.0
    for k in range(len(_SPANS)):
        week.means[k] += (square - week.means[k]) / min(week.bars, _SPANS[k])


@kernel
def _close_hour(week: Week) -> None:
    hour, weight = week.hour % WEEK_HOURS, week.hour_weight
    if weight:
        error = min(week.hour_errors / (weight * week.usual_error), _HOUR_CAP)
        called_for, seen_before = error * _correction(week, hour), week.weights[hour] > 0
        week.ratios[hour] = _DECAY * week.ratios[hour] + weight * called_for
        week.weights[hour] = _DECAY * week.weights[hour] + weight
        if seen_before:
            _set_factor(week, hour)
    week.hour_errors = week.hour_weight = 0.0


@kernel
def _close_day(week: Week) -> None:
    weekday, levels = week.hour // 24 % 7, week.day_levels
    levels[weekday] = week.day_sizes / week.day_bars if week.day_hours >= _LEAST_HOURS else 0.0
    week.day_sizes = week.day_bars = week.day_hours = 0
    if weekday != _MONDAY:
        return
    if min(levels[_FRIDAY], levels[_SATURDAY], levels[_SUNDAY], levels[_MONDAY]) > 0:
        # Where the level moved over the weekend, it is unclear what to compare with.
        weight = 1 / (1 + 4 * math.log(levels[_MONDAY] / levels[_FRIDAY]) ** 2) ** 2
        week.weekends = _LULL_DECAY * week.weekends + weight
        for day in (_SATURDAY, _SUNDAY):
            lull = math.log(levels[day] ** 2 / (levels[_FRIDAY] * levels[_MONDAY]))
            lull = min(max(lull, -_LARGEST_LULL), _LARGEST_LULL / 3)
            week.lulls[day] = _LULL_DECAY * week.lulls[day] + weight * lull
            for hour in range(24 * day, 24 * day + 24):
                _set_factor(week, hour)
    for day in range(7):
        levels[day] = 0.0


@kernel
def _correction(week: Week, hour: int) -> float:
    return float((week.ratios[hour] + _PRIOR_WEIGHT) / (week.weights[hour] + _PRIOR_WEIGHT))


@kernel
def _lull(week: Week, weekday: int) -> float:
    return math.exp(week.lulls[weekday] / (week.weekends + _LULL_PRIOR))


@kernel
def _set_factor(week: Week, hour: int) -> None:
    week.factor[hour] = _correction(week, hour) * _lull(week, hour // 24)
