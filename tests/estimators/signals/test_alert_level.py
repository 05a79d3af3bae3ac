import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

from estimators.base.observation import VARIANCE_FLOOR, from_returns
from estimators.signals.alert_level import ALERT_LEVEL, NORMAL_LEVEL, AlertLevel
from estimators.signals.bar_place import PLACE

DAY = 1440


def run(levels, minutes=5, returns=None, alert=None, overstated=1, ticks=np.inf):
    """``levels`` are the forecast deviations. Unless given, returns are of just that size."""
    places = np.zeros(len(levels), PLACE)
    places["minutes"], places["overstated"] = minutes, overstated
    places["day_bars"], places["year_bars"] = DAY / minutes, 1
    rows, out = from_returns(levels if returns is None else returns), np.empty((3, len(levels)))
    alert = alert or AlertLevel((2.5, 4))
    alert.bind(
        rows,
        np.square(levels, dtype=float),
        places,
        np.full(len(levels), ticks),
        np.ones(len(levels)),
        out,
    )()
    return out


def spells(*sizes_and_bars):
    return np.repeat(*zip(*sizes_and_bars, strict=True)).astype(float)


def test_a_daily_bar_past_a_threshold_raises_it_at_once():
    alerts = run(spells((1, 500), (2.4, 1), (2.6, 1), (4.1, 1)), DAY)[ALERT_LEVEL]
    assert alerts[-4:].tolist() == [0, 0, 1, 2]


def test_the_further_over_the_sooner_it_rises():
    def delay(size):
        levels = spells((1, 20_000), (size, 200))
        return np.argmax(run(levels, returns=np.ones(len(levels)))[ALERT_LEVEL, 20_000:] > 0)

    assert delay(10) == 0 < delay(4) < delay(2.8) < 50


def test_large_returns_raise_it_before_the_forecast_does_but_two_do_not():
    levels = np.ones(1010)
    alerts = run(levels, returns=spells((1, 1000), (50, 2), (5, 8)))[ALERT_LEVEL]
    assert alerts[1001] == 0 < alerts[1002]


def test_returns_raise_it_while_the_forecast_is_withheld():
    levels, returns = spells((1, 1000), (np.nan, 500)), spells((1, 1000), (9, 10), (1, 490))
    assert run(levels, returns=returns)[ALERT_LEVEL, 1005:].min() == 2


@pytest.mark.parametrize(("ticks", "expected"), [(1.0, 0), (2.0, 0), (3.0, 2)])
def test_a_price_that_often_stands_still_must_move_over_two_ticks(ticks, expected):
    levels = spells((1, 1000), (20, 20))
    returns = levels * (np.arange(len(levels)) % 2)
    assert run(levels, returns=returns, ticks=ticks)[ALERT_LEVEL].max() == expected
    assert run(levels, ticks=ticks)[ALERT_LEVEL].max() == 2


def test_a_bounce_in_a_price_that_seldom_moves_is_no_burst():
    returns = np.tile(spells((0, 196), (7, 4)), 10)
    assert not run(np.ones(2000), returns=returns)[ALERT_LEVEL].any()


def test_a_level_that_hovers_about_the_threshold_is_one_episode():
    levels = np.r_[np.ones(30_000), np.tile(spells((3.5, 20), (1.2, 100)), 10)]
    assert np.count_nonzero(np.diff(run(levels)[ALERT_LEVEL])) == 1


@pytest.mark.parametrize(("minutes", "bars"), [(1, 720), (5, 144), (DAY, 3)])
def test_it_falls_after_a_lasting_calm(minutes, bars):
    levels = spells((1, 5000), (6, 20), (2, bars + 5), (1, bars + 5))
    alerts = run(levels, minutes)[ALERT_LEVEL, 5020:]
    assert np.flatnonzero(np.diff(alerts)).tolist() == [bars - 2, 2 * bars + 3]


def test_the_normal_level_of_intraday_bars_has_a_half_life_of_sixty_days():
    normal = run(spells((1, 200 * 24), (4, 60 * 24)), 60)[NORMAL_LEVEL]
    assert normal[-1] == pytest.approx(2, rel=0.01)


def test_the_normal_level_shrugs_off_a_crisis():
    assert 1 < run(spells((1, 1960), (100, 40)), DAY)[NORMAL_LEVEL, -1] < 1.05


@pytest.mark.parametrize(("overstated", "expected"), [(1, 1), (4, 0)])
def test_a_primed_level_judges_the_first_bars(overstated, expected):
    alert = AlertLevel((2.5, 4))
    alert.prime(1.0)
    out = run(np.full(60, 3.0), alert=alert, overstated=overstated)
    assert out[ALERT_LEVEL, -1] == expected
    assert out[NORMAL_LEVEL, -1] == pytest.approx(1, rel=0.01)


def test_flat_prices_teach_nothing():
    out = run(np.full(50, VARIANCE_FLOOR**0.5 / 2))
    assert np.isnan(out[NORMAL_LEVEL]).all()
    assert not out[ALERT_LEVEL].any()


@given(cuts=st.sets(st.integers(1, 999), max_size=8), seed=st.integers(0, 100))
def test_any_split_and_a_snapshot_give_the_same_levels(cuts, seed):
    random = np.random.default_rng(seed)
    levels = np.exp(0.2 * random.normal(size=1000).cumsum())
    returns = levels * random.standard_t(3, 1000)
    alert, parts = AlertLevel((2.5, 4)), []
    for part in np.split(np.arange(1000), sorted(cuts)):
        snapshot, alert = alert.snapshot(), AlertLevel((2.5, 4))
        alert.restore(snapshot)
        parts.append(run(levels[part], 60, returns[part], alert))
    assert_equal(np.hstack(parts), run(levels, 60, returns))
