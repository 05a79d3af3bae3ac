"""A real move of any size counts at once. Only a round jump at the open waits for the next bar."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamer.core.records import Chunk
from streamer.core.timeunits import DAY, MINUTE, SECOND, format_time
from tests.support.core import (
    NOW,
    QUICK,
    Recorder,
    closes_only,
    numbers,
    random_bars,
    random_ticks,
    recorded,
    rescaled,
    weekday_bars,
)

DAYS, MINUTES = weekday_bars(100), random_bars(100, interval_ns=MINUTE)
each_length = pytest.mark.parametrize("bars", [DAYS, MINUTES], ids=["daily", "intraday"])


def with_moves(bars, at, *factors):
    """From bar ``at`` on, each factor is a move within one bar."""
    for index, factor in enumerate(factors, at):
        opening = bars["open"][index]
        bars = rescaled(bars, factor, slice(index, None))
        bars["open"][index] = opening
        bars["high"][index] = max(opening, bars["close"][index]) * 1.001
        bars["low"][index] = min(opening, bars["close"][index]) / 1.001
    return bars


def ewma_of(closes):
    squares = np.diff(np.log(closes)) ** 2
    variance = squares[:10].mean()
    for square in squares[10:]:
        variance = 0.94 * variance + 0.06 * square
    return math.sqrt(variance)


def last_ewma(records, **options):
    engine = recorded(records, models="ewma", seasonal=False, periods_per_year=1, **options)
    return engine, engine.views["X"].estimate().volatility["ewma"]


@each_length
@pytest.mark.parametrize("factors", [(0.25,), (0.3, 0.06, 0.01, 0.05), (4, 0.39), (100,)], ids=str)
def test_moves_within_bars_are_real(bars, factors):
    moved = with_moves(bars, 100 - len(factors), *factors)
    engine, ewma = last_ewma(moved)
    assert ewma == pytest.approx(ewma_of(moved["close"]))
    assert np.sign(engine.views["X"].estimate().return_sigmas) == np.sign(factors[-1] - 1)
    assert (engine.counters.rejected, engine.counters.flagged) == ({}, {})


@each_length
@pytest.mark.parametrize("shape", [np.copy, closes_only])
@pytest.mark.parametrize("factor", [0.285, 13])
def test_a_gap_of_no_round_ratio_is_real(bars, shape, factor):
    moved = shape(rescaled(bars, factor, 99))
    assert last_ewma(moved)[1] == pytest.approx(ewma_of(moved["close"]))


def test_a_round_gap_into_a_wild_bar_is_real():
    moved = with_moves(rescaled(DAYS, 0.25, 99), 99, 0.7)
    assert last_ewma(moved)[1] == pytest.approx(ewma_of(moved["close"]))


def test_a_held_close_was_real_if_the_collapse_goes_on():
    moved = closes_only(with_moves(DAYS, 97, 0.01, 0.06, 0.6))
    assert last_ewma(moved)[1] == pytest.approx(ewma_of(moved["close"]))


@pytest.mark.parametrize("steps", [1, 40])
def test_a_crash_in_ticks_is_real(steps):
    ticks = random_ticks(1000)
    ticks["price"] *= 0.22 ** np.clip((np.arange(1000) - 900) / steps, 0, 1)
    engine, ewma = last_ewma(ticks)
    assert ewma == pytest.approx(ewma_of(engine.table()[:, 0]), rel=0.01)
    assert (engine.counters.ticks, engine.counters.flagged) == (1000, {})


@each_length
@pytest.mark.parametrize("shape", [np.copy, closes_only])
@pytest.mark.parametrize("factor", [100, 0.1, 0.25, 3])
def test_a_round_jump_is_held_and_suspect_until_the_next_bar(bars, shape, factor):
    moved, engine = shape(rescaled(bars, factor, slice(80, None))), Recorder(models="ewma")
    engine.take(Chunk("X", moved[:81]), NOW)
    view = engine.views["X"]
    assert (view.suspect(NOW), len(engine.times())) == (("held_jump",), 80)
    assert math.isnan(view.estimate().return_sigmas)
    assert view.last_price == moved["close"][79]

    engine.take(Chunk("X", moved[81:]), NOW)
    assert engine.table()[80, 1] == engine.table()[79, 1]
    assert "new_level" in view.suspect(NOW + 10 * MINUTE)
    assert view.suspect(NOW + DAY) == ()


def test_a_split_long_ago_in_a_history_is_no_doubt_now():
    engine = Recorder(models="ewma")
    engine.take(Chunk("X", rescaled(DAYS, 0.5, slice(50, None))), NOW, is_history=True)
    assert engine.counters.flagged == {"likely_split": 1}
    assert engine.views["X"].suspect(NOW) == ()
    assert engine.views["X"].is_historical


@each_length
@pytest.mark.parametrize("shape", [np.copy, closes_only])
@pytest.mark.parametrize("at", [59, 60, 61, 98])  # around a refit
def test_a_wrong_print_is_taken_back_when_the_next_bar_opens_at_the_old_level(bars, shape, at):
    wrong = bars.copy()
    wrong["close"][at] = wrong["low"][at] = wrong["close"][at] / 3.5
    engine = recorded(shape(wrong), **QUICK)
    assert numbers(engine) == numbers(recorded(shape(np.delete(bars, at)), **QUICK))
    assert engine.counters.rejected == {"unit_error": 1}
    assert engine.table()[at, 2] > 5 * engine.table()[at - 1, 2]  # its row stands


@pytest.mark.parametrize("adjusted", ["stale", "restated", "and the closes too"])
def test_a_declared_split_counts_once_whatever_adj_close_says(adjusted):
    split = DAYS.copy() if adjusted == "and the closes too" else rescaled(DAYS, 2, slice(None, 90))
    split["adj_close"] = split["close"] if adjusted == "stale" else DAYS["close"]
    engine, ewma = last_ewma(split, splits={format_time(int(DAYS["time"][90]), True): 2})
    assert ewma == pytest.approx(ewma_of(DAYS["close"]))
    assert not engine.counters.flagged


@pytest.mark.parametrize("kind", ["bars", "merged bars", "ticks"])
def test_a_roll_declared_at_a_time_is_no_move(kind):
    if kind == "ticks":
        records = random_ticks(1000)
        rolled = records.copy()
        rolled["price"][903:] *= 1.03
        at_ns = int(records["time"][902]) + SECOND // 2000
    else:
        records, at_ns = MINUTES, int(MINUTES["time"][92])
        rolled = rescaled(records, 1.03, slice(92, None))
    options = {"models": "ewma,parkinson(5)", "interval": "5m" if kind == "merged bars" else None}
    engine = recorded(rolled, splits={format_time(at_ns): 1 / 1.03}, **options)
    assert_allclose(engine.table()[:, 1:], recorded(records, **options).table()[:, 1:], rtol=1e-9)


@pytest.mark.parametrize("shape", [np.copy, closes_only])
def test_a_change_of_units_within_a_merged_bar_is_no_crash(shape):
    options = {"models": "ewma,parkinson(5)", "interval": "5m"}
    engine = recorded(shape(rescaled(MINUTES, 0.1, slice(82, None))), **options)
    assert engine.counters.flagged["new_level"] == 1
    assert_allclose(
        engine.table()[-1, 1:], recorded(shape(MINUTES), **options).table()[-1, 1:], 0.3
    )
