"""What a user sees at an ordinary open."""

import numpy as np
import pytest

import streamer
from tests.support.simulated.sessions import DAILY_VOLATILITY, excess_qlike, exchange

BARS, DAYS, SETTLED = 78, 90, 40


@pytest.fixture(scope="module")
def market():
    return exchange(DAYS, start="2024-01-02")  # the clocks change after day 49


@pytest.fixture(scope="module")
def replayed(market):
    return streamer.replay(market.frame(), details=True)


def by_day(column):
    return column.to_numpy().reshape(DAYS, BARS)[SETTLED:]


def test_the_blend_is_near_the_true_variance(market, replayed):
    forecasts = (replayed["blend"] ** 2 / replayed["periods_per_year"]).to_numpy()
    start = SETTLED * BARS
    assert excess_qlike(market.variances[start:], forecasts[start - 1 : -1]) < 0.03


def test_the_level_is_flat_through_the_day_and_that_of_daily_closes(replayed):
    by_time = by_day(replayed["level"]).mean(axis=0)
    np.testing.assert_allclose(by_time, DAILY_VOLATILITY * np.sqrt(252), rtol=0.08)


def test_opens_raise_no_regime_changes(replayed):
    changes = by_day(replayed["regime_change"].fillna(0)) != 0
    assert changes.sum() <= changes.size / 1000
