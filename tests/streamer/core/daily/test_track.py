"""The daily forecast and the alert level, through the core."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import DATED, Chunk, blank_bars
from streamer.core.timeunits import DAY, HOUR, MINUTE
from streamer.state.codec import decode, encode
from tests.support.clocks import at
from tests.support.core import random_bars
from tests.support.simulated.sessions import DAILY_VOLATILITY, exchange, round_the_clock

YEARLY = DAILY_VOLATILITY * np.sqrt(252)


def bars_of(market, first_price=100.0):
    bars = blank_bars(len(market.times))
    bars["time"], bars["close"] = market.times, first_price * np.exp(market.returns.cumsum())
    return bars


def history(count=400, last="2024-03-29", last_price=100.0):
    """Weekdays at the simulated markets' volatility."""
    market = exchange(count, "7h", "2015-01-05", overnight=0.3, seed=7)
    bars = bars_of(market)
    bars["time"] = np.busday_offset(last, np.arange(1 - count, 1)).astype("M8[ns]").astype(int)
    bars["close"] *= last_price / bars["close"][-1]
    bars["flags"] = DATED
    return bars


def fed(*chunks, engine=None, **options):
    engine = engine or Engine(Settings(**({"models": ("blend",)} | options)))
    for chunk in chunks:
        engine.take(Chunk("X", chunk))
    return engine


def estimate(engine):
    return engine.views["X"].estimate()


def test_the_forecast_is_that_of_a_whole_day_the_night_included():
    daily = estimate(fed(bars_of(exchange(60, "15min")))).daily
    assert daily.date_ns == at("2024-06-21")
    assert [daily.volatility, *daily.forecasts.values()] == pytest.approx([YEARLY] * 3, rel=0.2)
    assert list(daily.forecasts) == [5, 22]
    assert daily.tails[0.99].value_at_risk == pytest.approx(0.025, rel=0.25)


def test_it_comes_with_a_days_last_bar_and_stands_through_the_next_day():
    bars = bars_of(exchange(6))
    engine = fed(bars[:78])
    assert estimate(engine).daily is None
    before = estimate(fed(bars[78 : 5 * 78 - 1], engine=engine)).daily
    closed = estimate(fed(bars[5 * 78 - 1 : 5 * 78], engine=engine)).daily
    assert (before.date_ns, closed.date_ns) == (at("2024-04-04"), at("2024-04-05"))
    assert before.volatility == pytest.approx(YEARLY, rel=0.4)
    assert estimate(fed(bars[5 * 78 : -1], engine=engine)).daily.volatility == closed.volatility


def test_a_wild_day_that_closes_where_it_began_raises_the_forecast():
    market = exchange(40, "15min")
    calm = estimate(fed(bars_of(market))).daily.volatility
    market.returns[-24:] = 0.006 * (-1) ** np.arange(24)
    assert estimate(fed(bars_of(market))).daily.volatility > 1.5 * calm


def test_it_can_be_switched_off():
    assert estimate(fed(history(), bars_of(exchange(3)), daily=False)).daily is None


def test_a_daily_symbol_shows_its_headline():
    shown = estimate(fed(history(), horizons=(22,)))
    assert shown.daily.volatility == shown.volatility["blend"]
    assert shown.daily.forecasts[22] == shown.forecasts[22]
    assert (list(shown.forecasts), shown.daily.tails) == ([22], shown.tails)


def test_a_weekly_symbol_scales_its_loss_to_a_day():
    shown = estimate(fed(random_bars(60, interval_ns=7 * DAY)))
    assert shown.daily.forecasts[5] == shown.volatility["blend"]
    share = shown.daily.tails[0.99].value_at_risk / shown.tails[0.99].value_at_risk
    assert share == pytest.approx(np.sqrt(52 / 252))


def test_daily_history_carries_over_to_minute_bars():
    engine = fed(history())
    before = estimate(engine)
    after = estimate(fed(bars_of(exchange(1, "1min"))[:-1], engine=engine))
    assert after.interval_ns == MINUTE
    assert after.daily == before.daily
    assert after.normal_level == pytest.approx(before.normal_level, rel=0.02)
    assert after.alert_level == 0


def test_the_first_night_after_the_history_counts():
    def first_forecast(price):
        return estimate(fed(history(), bars_of(exchange(2), price)[:80])).daily

    assert first_forecast(100).date_ns == at("2024-04-01")
    assert first_forecast(88).volatility > 1.3 * first_forecast(100).volatility
    # The same prices in cents are no move.
    assert first_forecast(10_000).volatility < 1.2 * first_forecast(100).volatility


def test_history_lets_a_wild_first_day_raise_the_alert():
    bars = bars_of(exchange(1).scaled(6))[:40]
    assert estimate(fed(bars)).alert_level == 0
    assert estimate(fed(history(), bars)).alert_level > 0


def test_history_may_follow_the_intraday_bars_in_any_pieces():
    minutes, days = bars_of(exchange(3)), history(60)
    whole = estimate(fed(minutes, days))
    pieces = estimate(fed(minutes, *np.array_split(days, 7)))
    assert (whole.daily, whole.normal_level) == (pieces.daily, pieces.normal_level)
    assert whole.daily.tails[0.99].trials > 50
    assert whole.daily.volatility == pytest.approx(
        estimate(fed(days, minutes)).daily.volatility, rel=0.02
    )


def test_a_daily_bar_counts_once_and_only_for_a_day_that_is_not_known():
    minutes = bars_of(exchange(3))
    engine = fed(history(), minutes)
    known = estimate(engine).daily
    repeated = history(2, "2024-04-03", 50.0)
    assert estimate(fed(repeated, engine=engine)).daily == known
    crash = history(1, "2024-04-04", 0.85 * minutes["close"][-1])
    later = estimate(fed(crash, engine=engine))
    assert (later.interval_ns, later.daily.date_ns) == (5 * MINUTE, at("2024-04-04"))
    assert later.daily.volatility > 1.5 * known.volatility


def test_a_daily_bar_completes_a_day_whose_intraday_bars_began_late():
    minutes = bars_of(round_the_clock(2))
    day = minutes["time"] // DAY - minutes["time"][0] // DAY
    late = minutes[(day == 0).sum() // 2 : (day == 0).sum() + 50]
    whole = blank_bars(1)
    whole[["time", "flags"]] = (minutes["time"][0] // DAY * DAY, DATED)
    whole[["open", "high", "low", "close"]] = (100, 125, 80, minutes["close"][day == 0][-1])
    engine = fed(history(), late, models=("range",))
    partial = estimate(engine).daily
    completed = estimate(fed(whole, engine=engine)).daily
    assert (completed.date_ns, engine.counters.rejected) == (partial.date_ns, {})
    assert completed.volatility > partial.volatility
    assert estimate(fed(whole, engine=engine)).daily == completed
    assert engine.counters.rejected == {"duplicate": 1}


def test_only_the_last_version_of_a_daily_bar_counts():
    minutes, early, final = bars_of(exchange(3)), *(history(1, "2024-04-04", p) for p in (80, 101))
    revised = estimate(fed(history(), minutes, early, final))
    assert revised.daily == estimate(fed(history(), minutes, final)).daily


def test_prices_through_zero_need_only_their_shift():
    bars = bars_of(exchange(15, "15min"))
    expected = estimate(fed(bars)).daily.volatility
    bars["close"] -= 100
    assert estimate(fed(bars, price_shift=100)).daily.volatility == pytest.approx(expected)


def test_alert_levels_and_their_events():
    market = round_the_clock(12, "15min")
    wild = (market.times >= at("2024-04-08")) & (market.times < at("2024-04-08") + 8 * HOUR)
    bars = bars_of(market.scaled(np.where(wild, 8, 1)))
    changes = fed(bars).views["X"].alert_changes
    assert max(change.after for change in changes) == 2
    assert [change.before for change in changes] == [0] + [change.after for change in changes[:-1]]
    assert changes[0].time_ns - at("2024-04-08") <= 10 * 15 * MINUTE
    assert changes[-1].after == 0
    assert not fed(bars, alert_levels=(20, 30)).views["X"].alert_changes


LONG = bars_of(exchange(70, "1h").scaled(np.repeat([1, 6, 1], [350, 20, 120])))


@settings(max_examples=10)
@given(cuts=st.sets(st.integers(1, len(LONG) - 1), max_size=5))
def test_batches_restarts_and_revisions_change_no_bit(cuts):
    def shown(engine):
        now = estimate(engine)
        return now.daily, now.normal_level, engine.views["X"].alert_changes

    engine = fed(first_fit=50)
    # The last cut but one follows a day's last bar.
    for part in np.split(LONG, sorted(cuts | {420})):
        early_version = part[-1:].copy()
        early_version["close"] *= 1.01
        stored = encode(fed(part[:-1], early_version, engine=engine).snapshot("X"))
        engine = fed(first_fit=50)
        engine.restore("X", decode(stored))
        fed(part[-1:], engine=engine)
    assert shown(engine) == shown(fed(LONG, first_fit=50))


def test_another_headline_starts_from_the_stored_days():
    bars = bars_of(exchange(30, "30min"))
    engine = fed(models=("ewma",))
    engine.restore("X", fed(bars).snapshot("X"))
    expected = estimate(fed(bars, models=("ewma",))).daily.volatility
    assert estimate(engine).daily.volatility == pytest.approx(expected, rel=0.1)
