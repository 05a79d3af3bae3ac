import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import estimators
import streamer
from estimators.base.observation import VARIANCE_FLOOR, from_returns
from estimators.streaming.guard import Guard
from tests.support import toy_models

KINDS = {"variance": False, "return": True}
SIGMA = 0.01
CALM = SIGMA * np.random.default_rng(0).standard_normal(300)


def guarded(returns, sigmas, expected=0.0, guard=None):
    """The volatilities and expected returns that get through."""
    forecasts = np.array(np.broadcast_arrays(np.square(sigmas), expected, returns)[:2])
    (guard or Guard(KINDS)).bind(from_returns(returns), forecasts)()
    return np.sqrt(forecasts[0]), forecasts[1]


@pytest.mark.parametrize("ratio", [1e-5, 0.05, 20, 1e5, np.inf])
def test_an_absurd_volatility_is_withheld_and_counted(ratio):
    guard, sigmas = Guard(KINDS), np.full(300, SIGMA)
    sigmas[-3:] *= ratio
    assert np.isnan(guarded(CALM, sigmas, guard=guard)[0]).nonzero()[0].tolist() == [297, 298, 299]
    assert guard.totals() == {"variance": 3, "return": 0}
    assert guard.is_withheld("variance")
    guarded(CALM[:1], SIGMA, guard=guard)
    assert not guard.is_withheld("variance")


def test_an_absurd_return_is_withheld_but_a_tiny_one_is_not():
    expected = np.full(300, 1e-12)
    expected[-2:] = 0.5, -0.5
    assert np.isnan(guarded(CALM, SIGMA, expected)[1]).nonzero()[0].tolist() == [298, 299]


def test_warming_up_is_not_counted():
    guard = Guard(KINDS)
    guarded(CALM, np.nan, np.nan, guard)
    assert guard.totals() == {"variance": 0, "return": 0}


@given(st.floats(5, 1e5), st.floats(0.5, 0.999))
def test_a_crash_of_any_size_may_lift_the_forecast_and_fade_at_any_speed(sigmas, decay):
    crash = sigmas * SIGMA
    after = np.sqrt(SIGMA**2 + 4 * (1 - decay) * crash**2 * decay ** np.arange(901))
    forecasts = np.append(np.full(300, SIGMA), after)
    returns = np.concatenate([CALM, [-crash], CALM, CALM, CALM])
    assert np.isfinite(guarded(returns, forecasts)[0][20:]).all()


def test_a_crash_within_a_bar_counts_though_the_close_came_back():
    rows, forecasts = from_returns(CALM), np.full((2, 300), SIGMA**2)
    rows["low"][-1], forecasts[0, -1] = -0.6, 0.3**2
    Guard(KINDS).bind(rows, forecasts)()
    assert forecasts[0, -1] == 0.3**2


def test_a_model_that_sleeps_through_a_storm_is_withheld_but_not_for_one_jump():
    assert np.isfinite(guarded(np.append(CALM, 1.0), SIGMA)[0][-1])
    assert np.isnan(guarded(np.append(CALM, 30 * CALM[:21]), SIGMA)[0][-1])


def test_still_prices_make_nothing_absurd():
    assert np.isfinite(guarded(np.zeros(50), VARIANCE_FLOOR**0.5)[0]).all()
    assert np.isfinite(guarded(np.append(CALM, np.zeros(20_000)), SIGMA)[0][20:]).all()


@given(st.lists(st.integers(0, 300), max_size=5))
def test_batches_and_snapshots_change_nothing(cuts):
    sigmas = SIGMA * np.exp(2 * np.random.default_rng(1).standard_normal(300))
    whole, guard, parts = Guard(KINDS), Guard(KINDS), []
    for at in np.split(np.arange(300), sorted(cuts)):
        snapshot, guard = guard.snapshot(), Guard(KINDS)
        guard.restore(snapshot)
        parts.append(guarded(CALM[at], sigmas[at], guard=guard)[0])
    assert_array_equal(np.concatenate(parts), guarded(CALM, sigmas, guard=whole)[0])
    assert guard.totals() == whole.totals() != {"variance": 0, "return": 0}


def test_counts_follow_their_models_into_another_list():
    before, after = Guard(KINDS), Guard({"new": False, "variance": False})
    guarded(CALM, 1.0, guard=before)
    after.restore(before.snapshot())
    assert after.totals() == {"new": 0, "variance": 300}


def test_a_window_stands_in_for_a_missing_snapshot():
    lived, rebuilt = Guard(KINDS), Guard(KINDS)
    guarded(CALM, np.nan, guard=lived)
    rebuilt.rebuild(from_returns(CALM))
    assert rebuilt.state.tobytes() == lived.state.tobytes()


def test_nothing_publishes_a_runaway_model_at_any_horizon():
    closes = pd.Series(np.exp(CALM.cumsum()), pd.date_range("2020-01-01", periods=300))
    fell = (CALM[251:] < 0).tolist()
    with toy_models.registered({"runaway": "Runaway"}):
        model = estimators.online("runaway")
        streamed = [(model.update(close), model.forecast(5)) for close in closes][251:]
        rows = streamer.replay(closes, models="runaway", details=True)[251:]
    assert [each == (None, None) for each in streamed] == fell
    assert model.withheld == sum(fell)
    for column in ("runaway", "level", "forecast_5", "value_at_risk_99"):
        assert rows[column].isna().tolist() == fell
