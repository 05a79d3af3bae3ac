"""Annualisation, and gaps in daily bars."""

import numpy as np
import pandas as pd
import pytest

from tests.support.clocks import clocked
from tests.support.simulated.sessions import DAILY_VOLATILITY, exchange, round_the_clock


def run(dates, interval="1D", **settings):
    times = pd.DatetimeIndex(dates).as_unit("ns").asi8
    return clocked(times, np.full(len(times), 0.01), interval, **settings)


@pytest.mark.parametrize(
    ("frequency", "interval", "periods"),
    [
        ("B", "1D", 252),
        ("W-FRI", "7D", 52),
        ("MS", "30D", 12),
        ("BME", "30D", 12),
        ("QS", "90D", 4),
        ("min", "1min", 525_600),
        ("h", "1h", 8760),
        ("s", "1s", 31_536_000),
    ],
)
def test_regular_bars_are_exact_from_the_first(frequency, interval, periods):
    result = run(pd.date_range("1990-01-01", periods=400, freq=frequency), interval, seasonal=False)
    assert set(result.periods) == {periods}
    assert set(result.factor) == {1.0}
    assert set(result.rows["ret"]) == {0.01}


@pytest.mark.parametrize("first_day", range(1, 8))
def test_a_seven_day_market_is_known_from_its_first_saturday(first_day):
    dates = pd.date_range(f"2024-01-0{first_day}", periods=100)
    assert set(run(dates).periods[list(dates.day_of_week).index(5) :]) == {365}


@pytest.mark.parametrize(
    ("days", "periods"), [("Sun Mon Tue Wed Thu", 252), ("Sun Mon Tue Wed Thu Fri", 312)]
)
def test_other_weeks(days, periods):
    dates = pd.bdate_range("2024-01-01", periods=300, freq="C", weekmask=days)
    assert set(run(dates).periods[50:]) == {periods}


def test_stray_weekend_bars_leave_252():
    strays = pd.to_datetime(["2024-03-10", "2024-03-17", "2024-03-24", "2024-10-26", "2024-10-27"])
    assert set(run(pd.bdate_range("2024-03-04", "2024-12-31").union(strays)).periods) == {252}


def test_every_real_daily_series_has_its_year_and_no_gap(market_data):
    paths = sorted((market_data / "panel").glob("*_*.csv"))
    assert paths
    for path in paths:
        result = run(pd.read_csv(path).iloc[:, 0])
        assert set(result.periods[7:]) == {365 if "crypto" in path.name else 252}, path.name
        assert set(result.rows["ret"]) == {0.01}, path.name


@pytest.mark.parametrize(
    ("frequency", "missed", "settings", "spanned"),
    [
        ("B", 6, {}, 1),
        ("B", 24, {}, 25),
        ("D", 2, {}, 1),
        ("D", 8, {}, 9),
        ("B", 3, {"calendar": "XNYS"}, 4),
        ("W-FRI", 3, {}, 4),
    ],
)
def test_a_halt_is_a_gap_and_a_holiday_is_not(frequency, missed, settings, spanned):
    dates = pd.date_range("2024-07-08", periods=60, freq=frequency).delete(slice(20, 20 + missed))
    returns = run(dates, "7D" if frequency == "W-FRI" else "1D", **settings).rows["ret"]
    assert returns[20] == pytest.approx(0.01 / np.sqrt(spanned))
    assert set(np.delete(returns, 20)) == {0.01}


@pytest.mark.parametrize(
    ("market", "interval", "days"),
    [
        (exchange(120), "5min", 252),
        (exchange(120, overnight=0.0), "5min", 252),
        (exchange(120, overnight=0.5), "5min", 252),
        (exchange(400, "1h"), "1h", 252),
        (round_the_clock(60, swing=0.8), "5min", 365),
        (round_the_clock(60, swing=0.8, zone="America/New_York", weekends=False), "5min", 252),
    ],
)
def test_the_level_is_that_of_daily_closes(market, interval, days):
    result = clocked(market.times, market.returns, interval)
    later = slice(len(market.times) // 3, None)
    level = np.sqrt(np.mean((result.rows["ret"] ** 2 * result.periods)[later]))
    assert level == pytest.approx(DAILY_VOLATILITY * np.sqrt(days), rel=0.06)


def test_exchange_hours_are_known_from_the_second_open_or_with_a_calendar_at_once():
    market = exchange(3, overnight=0.25)
    learned = clocked(market.times, market.returns, "5min").periods
    told = clocked(market.times, market.returns, "5min", calendar="XNYS").periods
    np.testing.assert_allclose(np.r_[learned[78:], told], 252 * 78 / 0.75, rtol=0.2)


def test_a_configured_year_wins():
    market = exchange(3)
    assert set(clocked(market.times, market.returns, "5min", periods_per_year=9).periods) == {9}
