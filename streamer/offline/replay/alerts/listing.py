"""Shocks and episodes as lines of the summary."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from statistics import median

from streamer.core.estimates import LEVEL_NAMES, Shock
from streamer.core.timeunits import DAY
from streamer.offline.output.wording import counted
from streamer.offline.replay.alerts.alert import NEXT_DAYS, Alert
from streamer.runtime.problem_log import printable

_MOST_LINES = 50


def alert_lines(alerts: Sequence[Alert]) -> Iterator[str]:
    if not alerts:
        yield "\nNo alert episodes or shocks."
        return
    shown = _worst_and_latest(alerts)
    part = f" (the worst and the latest {len(shown)} of {len(alerts):,}; --events FILE writes all)"
    yield f"\nAlert episodes and shocks{part if len(shown) < len(alerts) else ''}:"
    table = [(_what(alert), _size(alert), _what_followed(alert)) for alert in shown]
    what_width, size_width = (max(len(row[k]) for row in table) for k in range(2))
    for what, size, followed in table:
        yield f"  {what:<{what_width}}  {size:>{size_width}}  {followed}".rstrip()
    yield "\nEach x is a multiple of normal: an episode's peak volatility, or a shock's move."
    yield f'"Then" gives the return and the volatility of the next {NEXT_DAYS} trading days.'
    if any(alert.interval_ns > DAY for alert in shown):
        yield f"For bars longer than a day, it covers the next {NEXT_DAYS} bars."
    yield from _tally("episode", [alert for alert in alerts if not alert.shocks])
    yield from _tally("shock", [alert for alert in alerts if alert.shocks])


def _worst_and_latest(alerts: Sequence[Alert]) -> list[Alert]:
    """Four rankings take turns, since a peg's 3% and a coin's 40% are each the worst by one."""
    moves = {at: abs(shock.move) for at, each in enumerate(alerts) if (shock := each.furthest)}
    episodes = [at for at in range(len(alerts)) if at not in moves]
    multiples = [0.0 if math.isnan(alert.multiple) else alert.multiple for alert in alerts]
    rankings = (
        sorted(episodes, key=lambda at: (-alerts[at].alert_level, -multiples[at])),
        sorted(moves, key=lambda at: -multiples[at]),
        sorted(moves, key=lambda at: -moves[at]),
        range(len(alerts))[::-1],
    )
    in_turn = dict.fromkeys(at for at in chain(*zip_longest(*rankings)) if at is not None)
    return [alerts[at] for at in sorted(list(in_turn)[:_MOST_LINES])]


def _what(alert: Alert) -> str:
    start = f"{printable(alert.symbol)}  {alert.written(alert.time_ns)}"
    if not (shock := alert.furthest):
        end = "the end" if alert.end_ns is None else alert.written(alert.end_ns)
        return f"{start} to {end}  {LEVEL_NAMES[alert.alert_level]}"
    first = alert.shocks[0]
    text = f"{start}  shock: {_moved(first)}"
    if shock is not first:
        text += f", {_moved(shock)} by {alert.written(shock.time_ns).rpartition('T')[2]}"
    return text


def _moved(shock: Shock) -> str:
    return f"{'rose' if shock.move > 0 else 'fell'} {abs(shock.move):.1%}"


def _size(alert: Alert) -> str:
    return "-" if math.isnan(alert.multiple) else _times(alert.multiple)


def _what_followed(alert: Alert) -> str:
    text = "then unknown"
    if not math.isnan(alert.next_days_return):
        text = f"then {alert.next_days_return:+6.1%}"
    if not math.isnan(alert.next_days_multiple):
        text += f" at {_times(alert.next_days_multiple)}"
    if alert.interval_ns < DAY and not math.isnan(alert.rest_of_day_return):
        text = f"{alert.rest_of_day_return:+6.1%} to the close, {text}"
    return text


def _times(multiple: float) -> str:
    return f"{multiple:.1f}x" if multiple < 9.95 else f"{multiple:,.0f}x"


def _tally(noun: str, alerts: Sequence[Alert]) -> Iterator[str]:
    known = [each.next_days_multiple for each in alerts if not math.isnan(each.next_days_multiple)]
    if known:
        typical = f"{'a median of ' * (len(known) > 1)}{_times(median(known))}"
        yield f"{counted(len(alerts), noun)}, followed by {typical} normal volatility."
    elif alerts:
        yield f"{counted(len(alerts), noun)}."
