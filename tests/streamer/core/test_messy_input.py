"""However untidy the input, its grouping and restarts in between change nothing."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamer.core.records import ClockMark
from streamer.core.timeunits import HOUR, MINUTE, SECOND
from tests.support.core import (
    NOW,
    START,
    Recorder,
    as_messages,
    message,
    numbers,
    restarted,
    ticks_at,
)
from tests.support.refits import SlowFits
from tests.support.simulated.messy import messy_entries

SETTINGS = {
    "plain": {"models": "ewma"},
    "merged": {"models": "ewma", "interval": "5m"},
    "many shocks": {"models": "ewma", "shock_move": 0.004},
    "fitted": {
        "models": "garch",
        "first_fit": 50,
        "window": 60,
        "refit_every": 20,
        "shock_move": 0.004,
    },
}


def outcome(entries, cuts=(), restarts=(), stepwise=True, slow_fits=False, **options):
    """Everything that is said on the way, and all that the symbol shows at the end."""
    fits = SlowFits() if slow_fits else None
    engine, said = Recorder(stepwise, fits, **options), {"estimates": [], "events": []}
    for start, end in pairwise(sorted({0, *cuts, *restarts, len(entries)})):
        if start in restarts:
            engine = restarted(engine, submit=fits, **options)
        engine.consume(entries[start:end])
        if fits:
            fits.finish(engine)
        for kind, items in said.items():
            items += map(repr, getattr(engine, kind))
            getattr(engine, kind).clear()
    view, last = engine.views.get("X"), entries[-1]
    now_ns = last.now_ns if isinstance(last, ClockMark) else last.received_ns
    moments = [now_ns + seconds * SECOND for seconds in (0, 1, 3, 9, 30, 100, 300, 900)]
    return said | {
        "counters": engine.counters,
        "marks due": [*map(engine.mark_due, moments)],
        "numbers": view and view.estimate() and numbers(engine),
        "forming": view and repr((view.last_price, view.forming_return_sigmas())),
        "shock": view and repr((view.day_move, view.is_shock, view.shock_event())),
        "status": view and (view.fresh_ns, *map(view.suspect, moments), engine.position("X")),
    }


def assert_arrival_changes_nothing(entries, random, **options):
    count = len(entries)
    singly = outcome(entries, range(count), **options)
    cuts, restarts = (random.choice(count, size).tolist() for size in (10, 12))
    assert outcome(entries, **options) == singly
    assert outcome(entries, cuts, restarts, **options) == singly
    assert outcome(entries, cuts, slow_fits=True, **options) == singly
    assert outcome(entries, cuts, stepwise=False, **options) == singly | {"estimates": []}


@pytest.mark.parametrize("kind", SETTINGS)
@settings(max_examples=20)
@given(st.integers(0, 10**9))
@example(9)  # a shock in an unfinished bar, while earlier bars wait for a refit
@example(144)  # a short, flat daily history that takes back the normal level that it had given
def test_grouping_and_restarts_change_nothing(kind, seed):
    random = np.random.default_rng(seed)
    assert_arrival_changes_nothing(messy_entries(random), random, **SETTINGS[kind])


def test_a_dated_bar_between_a_tick_and_a_minute_bar():
    noon = START + 12 * HOUR
    entries = [
        message({"time": noon, "price": 100}),
        message({"time": "2020-01-05", "close": 99}, "market/bars/X"),
        message({"time": noon + MINUTE, "close": 101}, "market/bars/X"),
    ]
    assert outcome(entries, models="ewma") == outcome(entries, range(3), models="ewma")


def test_a_lagging_symbols_pace_survives_a_restart_and_any_grouping():
    """At the market's own pace, a pause of five seconds is no reason to show the open bar."""
    entries = [
        entry
        for second in range(0, 30, 10)
        for entry in as_messages("X", ticks_at((second, 100)), 1, NOW + second * SECOND)
    ]
    entries.append(ClockMark(NOW + 25 * SECOND))
    singly = outcome(entries, range(4), models="ewma")
    assert singly["estimates"] == []
    assert outcome(entries, models="ewma") == singly
    assert outcome(entries, range(4), restarts=[3], models="ewma") == singly


def test_a_long_silence_is_not_taken_for_a_lagging_symbols_pace():
    entries = [
        *as_messages("X", ticks_at((0, 100)), 1, NOW),
        *as_messages("X", ticks_at((10, 100.1)), 1, NOW + HOUR),
        ClockMark(NOW + HOUR + 3 * SECOND),
    ]
    assert len(outcome(entries, models="ewma")["estimates"]) == 1
