"""Prices that are not a market's: filled, frozen, stubs, bound by the tick, or through zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamer.core.records import DATED, Chunk
from streamer.core.timeunits import DAY, HOUR, MINUTE
from tests.support.core import (
    NOW,
    PRICES,
    QUICK,
    Recorder,
    as_messages,
    closes_only,
    numbers,
    random_bars,
    random_ticks,
    recorded,
    weekday_bars,
)

DAYS, MINUTES = weekday_bars(200), random_bars(200, interval_ns=MINUTE)
each_length = pytest.mark.parametrize("bars", [DAYS, MINUTES], ids=["daily", "intraday"])


def flat(bars, first, end, volume=np.nan):
    bars = bars.copy()
    for name in PRICES:
        bars[name][first:end] = bars["close"][first - 1]
    bars["volume"] = 7
    bars["volume"][first:end] = volume
    return bars


def on_a_grid(count, price, tick, sigma, interval_ns):
    bars = random_bars(count, interval_ns=interval_ns)
    path = price + sigma * np.random.default_rng(1).normal(size=count).cumsum()
    for name in PRICES:
        bars[name] = np.maximum(np.round(path / tick), 1) * tick
    return bars


def sigmas_of(records):
    engine = Recorder(stepwise=True)
    engine.take(Chunk("X", records))
    return engine, np.array([each.return_sigmas for each in engine.estimates])


@each_length
@pytest.mark.parametrize("shape", [np.copy, closes_only])
def test_flat_bars_without_volume_are_a_gap(bars, shape):
    engine = recorded(shape(flat(bars, 150, 190, 0)), **QUICK)
    assert numbers(engine) == numbers(recorded(shape(np.delete(bars, np.s_[150:190])), **QUICK))
    assert (engine.counters.flagged, engine.counters.rejected) == ({"no_trades": 40}, {})


def test_filled_bars_keep_the_symbol_fresh():
    bars, engine = flat(MINUTES, 150, 200, 0), Recorder(models="ewma")
    engine.consume([*as_messages("X", bars[:199]), *as_messages("X", bars[199:], 1, NOW + HOUR)])
    assert not engine.views["X"].is_stale(NOW + HOUR)


def test_filled_weekends_leave_252_periods_a_year():
    real = DAYS[:100].copy()
    real["volume"] = 1
    filled = np.repeat(real, np.append(np.diff(real["time"]) // DAY, 1))
    weekend = np.append(False, np.diff(filled["time"]) == 0)
    filled["time"] = real["time"][0] + np.arange(len(filled)) * DAY
    for name in PRICES:
        filled[name][weekend] = filled["close"][weekend]
    filled["volume"][weekend] = 0
    assert numbers(recorded(filled)) == numbers(recorded(real))
    assert recorded(filled).views["X"].diagnostics().periods_per_year == 252


def test_a_volume_that_is_always_zero_says_nothing():
    bars = flat(DAYS, 150, 153)
    bars["volume"] = 0
    engine = recorded(bars, models="ewma")
    assert (len(engine.times()), engine.counters.flagged) == (200, {})


@each_length
@pytest.mark.parametrize("stuck", ["flat", "closes", "repeated"])
def test_a_frozen_run_is_a_gap_and_suspect_while_it_lasts(bars, stuck):
    bars = closes_only(bars) if stuck == "closes" else bars
    frozen = bars.copy()
    for name in PRICES:
        frozen[name][140:190] = bars["close" if stuck == "flat" else name][139]
    engine = Recorder(**QUICK)
    engine.take(Chunk("X", frozen[:190]), NOW)
    view, before = engine.views["X"], recorded(bars[:140], **QUICK)
    assert view.suspect(NOW + DAY) == ("frozen",)
    assert view.estimate().volatility == before.views["X"].estimate().volatility
    assert_array_equal(engine.table()[-1], before.table()[-1])  # subscribers hear of it too

    engine.take(Chunk("X", frozen[190:]), NOW)
    assert numbers(engine) == numbers(recorded(np.delete(bars, np.s_[140:190]), **QUICK))
    assert (view.suspect(NOW), engine.counters.flagged) == ((), {"frozen": 1})


def test_ticks_that_repeat_one_price_are_frozen():
    ticks = random_ticks(2000)
    ticks["price"][1500:] = ticks["price"][1499]
    view = recorded(ticks).views["X"]
    before = recorded(ticks[:1500]).views["X"].estimate().volatility["blend"]
    assert view.suspect(NOW) == ("frozen",)
    assert view.estimate().volatility["blend"] == pytest.approx(before, rel=0.05)


def test_a_short_run_and_days_locked_at_the_limit_are_real():
    bars = flat(DAYS, 100, 107)
    for name in PRICES:
        bars[name][180:] = bars["close"][179] * 1.1 ** np.arange(1, 21)
    engine = recorded(bars, models="ewma")
    assert (len(engine.times()), engine.counters.flagged) == (200, {})


@pytest.mark.parametrize(
    "bars",
    [
        on_a_grid(700, 0.07, 0.01, 0.0012, DAY),
        on_a_grid(1500, 1.0, 1e-4, 6e-6, MINUTE),
        on_a_grid(1500, 110, 1 / 32, 0.002, MINUTE),
    ],
    ids=["penny stock", "stablecoin", "bond future"],
)
def test_one_tick_is_no_extreme_return_and_the_value_at_risk_allows_for_it(bars):
    engine, sigmas = sigmas_of(bars)
    steps = np.abs(np.diff(bars["close"]))
    assert 5 < np.count_nonzero(steps) < len(bars) / 5
    assert np.nanmax(np.abs(sigmas)) < 10
    one_tick = -np.log1p(-steps.max() / bars["close"][-1])
    tail = engine.views["X"].estimate().tails[0.99]
    assert tail.expected_shortfall >= tail.value_at_risk >= 0.999 * one_tick
    assert (tail.breaches, engine.counters.flagged, engine.counters.rejected) == (0, {}, {})


def test_a_peg_that_breaks_is_still_extreme():
    bars = on_a_grid(1500, 1.0, 1e-4, 6e-6, MINUTE)
    bars["close"][-1] = bars["low"][-1] = 0.97
    assert sigmas_of(bars)[1][-1] < -100


def quotes(count=1000):
    ticks = random_ticks(count)
    ticks["spread"] = 0.02
    return ticks


@pytest.mark.parametrize(
    ("bid", "ask", "count"),
    [(0.0001, 1, 5), (0.0001, 1, 200), (1, 2, 5), (1.03, 1, 1), (0.9, 1, 20)],
)
def test_stub_and_crossed_quotes_are_rejected(bid, ask, count):
    ticks, bad = quotes(), np.s_[600 : 600 + count]
    ticks["spread"][bad] = ticks["price"][bad] * (ask - bid)
    ticks["price"][bad] *= (ask + bid) / 2
    engine = Recorder(models="ewma")
    engine.consume(as_messages("X", ticks, 50))
    engine.flush()
    assert_allclose(engine.table(), recorded(np.delete(ticks, bad), models="ewma").table())
    assert engine.counters.rejected == {"bad_quote": count}


def test_a_spread_that_stays_wide_becomes_the_usual_one_and_a_small_cross_passes():
    ticks = quotes()
    ticks["spread"][[100, 101, 102]] = 0, -0.01, -0.02
    ticks["spread"][600:] = 2
    assert recorded(ticks, models="ewma").counters.rejected == {"bad_quote": 32}


def test_an_adj_close_with_dividends_subtracted_gives_way_to_the_close():
    bars = DAYS.copy()
    bars["adj_close"] = bars["close"] - np.quantile(bars["close"], 0.3)
    engine = recorded(bars, models="ewma")
    assert_allclose(engine.table(), recorded(DAYS, models="ewma").table())
    assert engine.counters.flagged == {"bad_adj_close": 60}


def test_one_adj_close_of_zero_does_not_hide_a_later_dividend():
    bars = DAYS.copy()
    bars["adj_close"] = bars["close"]
    bars["adj_close"][50] = 0
    for name in PRICES:
        bars[name][:190] *= 1.1
    assert_allclose(recorded(bars).table()[-1], recorded(DAYS).table()[-1], rtol=1e-3)


@pytest.mark.parametrize("kind", ["bars", "ticks"])
def test_prices_through_zero_are_suspect_unless_shifted(kind):
    records = DAYS if kind == "bars" else random_ticks(2000)
    names, lowered = PRICES if kind == "bars" else ["price"], records.copy()
    shift = float(records[names[-1]][-1]) + 0.125
    for name in names:
        lowered[name] -= shift
    engine = Recorder(models="ewma,parkinson")
    engine.consume(as_messages("X", lowered, 50))
    assert "bad_price" in engine.views["X"].suspect(NOW)

    shifted, expected = recorded(lowered, price_shift=shift), recorded(records)
    assert_allclose(shifted.table()[:, 1:], expected.table()[:, 1:], rtol=1e-4)
    assert shifted.table()[-1, 0] == lowered[names[-1]][-1]
    assert (shifted.views["X"].suspect(NOW), shifted.counters.rejected) == ((), {})


def test_a_good_price_ends_the_doubt():
    bars, engine = DAYS[:30].copy(), Recorder(models="ewma")
    bars["close"][28], bars["flags"] = -37.63, DATED
    for end, doubts in ((29, ("bad_price",)), (30, ())):
        engine.consume(as_messages("X", bars[:end]))
        assert engine.views["X"].suspect(NOW) == doubts
