"""Daily bars built from shorter ones, around the weekend."""

import numpy as np
import pytest

import streamer
from streamer.config.symbols import SymbolSettings
from streamer.core.market_clock import trading_days
from tests.support.simulated.sessions import exchange, round_the_clock


def weekdays(market, **settings):
    frame = streamer.replay(market.frame(), models="ewma", interval="1d", **settings)
    return frame["time"].dt.day_of_week.tolist()


def currency(start="2024-03-03"):
    return round_the_clock(27, "1h", start, zone="America/New_York", weekends=False)


@pytest.mark.parametrize("timezone", [None, "America/New_York", "Europe/London"])
def test_sunday_evening_belongs_to_monday(timezone):
    assert weekdays(currency(), timezone=timezone) == [0, 1, 2, 3, 4] * 4


def test_saturday_morning_in_tokyo_belongs_to_friday_once_a_weekend_is_seen():
    assert weekdays(currency(), timezone="Asia/Tokyo")[6:] == [0, 1, 2, 3, 4] * 3


def test_a_market_that_never_rests_keeps_its_sundays():
    assert weekdays(round_the_clock(21, "1h")) == list(range(7)) * 3


def test_a_sunday_session_is_a_day_of_its_own():
    market = exchange(10, "1h", zone="Asia/Riyadh", hours=(10, 15))
    a_day_earlier = market._replace(times=market.times - 86_400 * 10**9)
    assert weekdays(a_day_earlier) == [6, 0, 1, 2, 3] * 2


@pytest.mark.parametrize("timezone", [None, "Asia/Tokyo"])
def test_batches_and_snapshots_change_no_day(timezone):
    settings, times = SymbolSettings(timezone=timezone), currency().times
    cuts = np.sort(np.random.default_rng(0).choice(len(times), 150))
    days, parts = trading_days(settings), []
    for part in np.split(times, cuts):
        snapshot, days = days.snapshot(), trading_days(settings)
        days.restore(snapshot)
        parts.append(days.locate(part))
    assert np.array_equal(np.hstack(parts), trading_days(settings).locate(times))
