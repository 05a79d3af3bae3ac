import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

from estimators.base.observation import VARIANCE_FLOOR, from_returns
from estimators.signals.alert_level import ALERT_LEVEL, NORMAL_LEVEL, AlertLevel
from estimators.signals.bar_place import PLACE
from estimators.signals.normal_level import NormalLevel

DAY = 1440


class Levels:
    def __init__(self):
        self.normal, self.bars = NormalLevel(), 0
        self.alert = AlertLevel((2.5, 4), self.normal)


def run(levels, minutes=5, returns=None, of=None, overstated=1, ticks=np.inf, day_moves=0.0):
    """``levels`` are the forecast deviations. Unless given, returns are of just that size."""
    of, count = of or Levels(), len(levels)
    places = np.zeros(count, PLACE)
    places["minutes"], places["overstated"] = minutes, overstated
    places["day_bars"], places["year_bars"] = DAY / minutes, 365 * DAY / minutes
    places["day"] = 1 + (of.bars + np.arange(count)) * minutes // DAY
    of.bars += count
    rows, out = from_returns(levels if returns is None else returns), np.empty((3, count))
    inputs = np.full(count, ticks), np.full(count, day_moves), np.ones(count)
    of.alert.bind(rows, np.square(levels, dtype=float), places, *inputs, out, np.empty(count))()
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


def test_daily_bars_lower_it_after_three_under_four_fifths_of_the_threshold():
    levels = spells((1, 2000), (6, 5), (3.3, 5), (3.1, 5), (2.1, 5), (1.9, 5))
    assert run(levels, DAY)[ALERT_LEVEL, 2005:].tolist() == [2] * 7 + [1] * 10 + [0] * 3


@pytest.mark.parametrize("minutes", [1, 5, 60])
def test_the_longer_a_storm_the_longer_it_takes_to_fall_but_never_a_day(minutes):
    def hours_to_fall(storm_hours):
        an_hour = 60 // minutes
        levels = spells((1, 1000 * an_hour), (3.9, storm_hours * an_hour), (1, 48 * an_hour))
        return run(levels, minutes)[ALERT_LEVEL, -48 * an_hour :].sum() / an_hour

    assert 6 <= hours_to_fall(2) < hours_to_fall(24) < 24


def test_a_burst_that_the_forecast_never_bears_out_falls_within_about_an_hour():
    alerts = run(np.ones(1100), returns=spells((1, 1000), (5, 4), (1, 96)))[ALERT_LEVEL]
    assert 12 <= np.count_nonzero(alerts) <= 15


@pytest.mark.parametrize(("move", "expected"), [(9.9, 0), (10.1, 1), (-16.1, 2)])
def test_one_days_move_raises_it_whatever_the_forecast(move, expected):
    of = Levels()
    run(np.ones(100), DAY, of=of)
    assert run(np.ones(1), DAY, of=of, day_moves=move)[ALERT_LEVEL, 0] == expected


def test_the_normal_level_of_intraday_bars_has_a_half_life_of_sixty_days():
    normal = run(spells((1, 200 * 24), (1.69, 60 * 24)), 60)[NORMAL_LEVEL]
    assert normal[-1] == pytest.approx(1.3, rel=0.01)


@pytest.mark.parametrize("minutes", [15, 120, DAY])
@pytest.mark.parametrize("size", [3, 10])
def test_a_storm_of_three_months_stays_an_episode_and_does_not_hide_the_next(minutes, size):
    a_day = DAY // minutes
    levels = spells((1, 100 * a_day), (size, 90 * a_day), (1, 30 * a_day), (size, 5 * a_day))
    raised = run(levels, minutes)[ALERT_LEVEL, a_day - 1 :: a_day] > 0
    assert raised[101:190].all()
    assert not raised[195:220].any()
    assert raised[221:].all()


@pytest.mark.parametrize("minutes", [60, DAY])
def test_a_storm_of_over_a_year_is_the_new_normal_until_it_ends(minutes):
    a_day = DAY // minutes
    _, normal, alerts = run(spells((1, 400 * a_day), (20, 400 * a_day), (1, 900 * a_day)), minutes)
    assert alerts[(400 + 360) * a_day] == 2
    assert not alerts[(400 + 380) * a_day :].any()
    assert normal[799 * a_day] == pytest.approx(20, rel=0.01)
    assert normal[-1] < 2


@pytest.mark.parametrize(("minutes", "first_bars"), [(5, 40), (60, 48), (DAY, 15)])
def test_quiet_first_bars_do_not_fix_the_normal_level(minutes, first_bars):
    _, normal, alerts = run(spells((1, first_bars), (5, 20 * first_bars)), minutes)
    assert normal[-1] > 4
    assert not alerts[10 * first_bars :].any()


def test_a_few_bars_of_another_interval_are_soon_outweighed():
    first, later = Levels(), Levels()
    run(np.ones(12), 15, of=first)
    later.alert.carry_on_from(first.alert)
    assert run(np.full(600, 3.0), of=later)[NORMAL_LEVEL, -1] > 2.6


def test_rarity_is_the_share_of_the_past_at_that_multiple_or_more():
    of = Levels()
    run(np.ones(15), DAY, of=of)
    assert np.isnan(of.normal.rarity(1.0)[0])
    run(spells((1, 966), (3, 20)), DAY, of=of)
    assert [of.normal.rarity(size**2) for size in (0.5, 2, 5)] == [
        (1, 1000),
        (0.02, 1000),
        (0, 1000),
    ]


def test_the_normal_level_shrugs_off_a_crisis():
    assert 1 < run(spells((1, 1960), (100, 40)), DAY)[NORMAL_LEVEL, -1] < 1.05


@pytest.mark.parametrize(("overstated", "expected"), [(1, 1), (4, 0)])
def test_a_primed_level_judges_the_first_bars(overstated, expected):
    of = Levels()
    of.normal.prime(365 * DAY / 5, days=500)
    out = run(np.full(60, 3.0), of=of, overstated=overstated)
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
    of, parts = Levels(), []
    for part in np.split(np.arange(1000), sorted(cuts)):
        old, of = of, Levels()
        of.alert.restore(old.alert.snapshot())
        of.normal.restore(old.normal.snapshot())
        of.bars = old.bars
        parts.append(run(levels[part], 60, returns[part], of))
    assert_equal(np.hstack(parts), run(levels, 60, returns))
