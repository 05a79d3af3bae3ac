"""The time-of-day pattern, and clock changes."""

import numpy as np
import pytest

from tests.support.clocks import at, clocked
from tests.support.simulated.sessions import excess_qlike, exchange, round_the_clock

BARS = 78  # of five minutes, in New York's day


def misfit(market, result, chosen):
    """Excess QLIKE of the factors, at the best level, on the chosen ordinary bars."""
    chosen = (chosen & ~market.opening)[1:]
    variances, factors = market.variances[1:][chosen], result.factor[:-1][chosen]
    return excess_qlike(variances, factors * np.mean(variances / factors))


def run(market, interval="5min", **settings):
    return clocked(market.times, market.returns, interval, **settings)


def day_of(market, bars=BARS):
    return np.arange(len(market.times)) // bars


def test_the_pattern_helps_from_the_second_day():
    markets = [exchange(2, seed=seed) for seed in range(20)]
    learned, flat = (
        np.mean([misfit(each, run(each, seasonal=on), day_of(each) == 1) for each in markets])
        for on in (True, False)
    )
    assert learned < 0.75 * flat


@pytest.mark.parametrize(
    ("interval", "bars", "days", "bound"),
    [
        ("5s", 4680, 8, 0.005),
        ("1min", 390, 25, 0.008),
        ("5min", 78, 45, 0.015),
        ("1h", 7, 120, 0.04),
    ],
)
def test_the_pattern_converges_at_any_interval(interval, bars, days, bound):
    market = exchange(days, interval)
    assert misfit(market, run(market, interval), day_of(market, bars) >= days - 3) < bound


def test_no_pattern_is_invented():
    market = round_the_clock(20, "1min")
    assert misfit(market, run(market, "1min"), day_of(market) >= 0) < 0.002


@pytest.mark.parametrize(
    "wild", [slice(0, 78), slice(30, 42), slice(40, 41)], ids=["day", "hour", "bar"]
)
def test_one_wild_stretch_leaves_the_pattern(wild):
    market = exchange(22)
    volatility = np.ones(len(market.times))
    volatility[20 * BARS :][wild] = 30
    last_day = day_of(market) == 21
    assert (
        misfit(market, run(market.scaled(volatility)), last_day)
        < misfit(market, run(market), last_day) + 0.01
    )


@pytest.mark.parametrize("day", [0.6, 1.6, 5.6])
def test_a_change_of_level_is_not_taken_for_a_pattern(day):
    market = round_the_clock(8, "1min")
    changed = market.scaled(np.where(np.arange(len(market.times)) > 1440 * day, 3, 1))
    assert misfit(market, run(changed, "1min"), day_of(market) >= 0) < 0.005


def test_without_seasonal_only_gaps_are_treated():
    market = exchange(15)
    result = run(market, seasonal=False)
    assert np.array_equal(result.rows["ret"][~market.opening], market.returns[~market.opening])
    assert np.all(result.factor[2 * BARS - 1 :: BARS] > 10)


CHANGES = [
    ("America/New_York", (9.5, 16), "2024-01-29", "2024-03-10"),
    ("America/New_York", (9.5, 16), "2024-09-23", "2024-11-03"),
    ("Europe/Berlin", (9, 17.5), "2024-02-19", "2024-03-31"),
    ("Australia/Sydney", (10, 16), "2024-02-26", "2024-04-06 20:00"),
]


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(("zone", "hours", "start", "change"), CHANGES)
def test_a_clock_change_alters_nothing(zone, hours, start, change, told):
    shifting = exchange(36, start=start, zone=zone, hours=hours)
    steady = exchange(36, start=start, zone="UTC", hours=hours)
    result, expected = run(shifting, timezone=zone if told else None), run(steady)
    after = shifting.times > at(change)
    assert after.any()
    # The stamps differ by whole hours, and the first weekend is presumed by them.
    np.testing.assert_allclose(result.factor[after], expected.factor[after], rtol=0.02)
    np.testing.assert_allclose(result.periods[after], expected.periods[after], rtol=0.01)


def test_a_currency_week_follows_the_clock_change():
    market = round_the_clock(
        49, start="2024-01-29", zone="America/New_York", swing=0.8, weekends=False
    )
    result = run(market)
    assert misfit(market, result, market.times > at("2024-03-10")) < 0.015
    assert not result.clock.is_open(at("2024-03-22 17:30", "America/New_York"))


def test_a_monday_that_starts_an_hour_late_misleads_for_that_day_only():
    market = exchange(28)
    late = (day_of(market) == 25) & (np.arange(len(market.times)) % BARS < 12)
    market = market.select(~late)
    result = run(market)
    tuesday = market.times > at("2024-05-07")
    assert misfit(market, result, tuesday) < 0.03
    assert result.factor[-1] > 10
