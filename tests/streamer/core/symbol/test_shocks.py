import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer import replay
from streamer.core.estimates import Shock
from streamer.core.records import DATED, FORMING, Chunk, ClockMark, blank_bars
from streamer.core.timeunits import DAY, HOUR, MINUTE, SECOND, format_time
from tests.support.core import (
    START,
    Recorder,
    as_messages,
    message,
    recorded,
    restarted,
    ticks_at,
)

CALM_DAYS = 300
TODAY = START + CALM_DAYS * DAY


def bars_at(closes, interval_ns=DAY, start_ns=START):
    bars = blank_bars(len(closes))
    bars["time"], bars["close"] = start_ns + np.arange(len(closes)) * interval_ns, closes
    bars["flags"] = DATED if interval_ns == DAY else 0
    return bars


def calm(count=CALM_DAYS, deviation=0.01, seed=0):
    """Closes that end at 100."""
    logs = np.random.default_rng(seed).normal(0, deviation, count).cumsum()
    return 100 * np.exp(logs - logs[-1])


def calm_engine(**options):
    engine = Recorder(stepwise=True, models="ewma", **options)
    engine.take(Chunk("X", bars_at(calm())))
    engine.events.clear()
    return engine


def shocks(engine):
    return [event.change for event in engine.events if isinstance(event.change, Shock)]


def moves(engine):
    return [round(shock.move, 4) for shock in shocks(engine)]


def send_bar(engine, time_ns=TODAY, **fields):
    content = {"time": format_time(time_ns, daily=True), **fields}
    engine.consume([message(content, "market/bars/X", time_ns + 12 * HOUR)])


def send_ticks(engine, start_ns, *prices):
    """Each is sent three times, which confirms it. A clock mark follows."""
    ticks = ticks_at(*enumerate(np.repeat(prices, 3)))
    ticks["time"] += start_ns - START
    now_ns = int(ticks["time"][-1])
    engine.consume(as_messages("X", ticks, received_ns=now_ns))
    engine.consume([ClockMark(now_ns + SECOND)] * engine.mark_due(now_ns + SECOND))


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_it_is_five_times_the_smaller_of_the_forecast_and_the_normal_deviation(seed):
    random = np.random.default_rng(seed)
    sizes = 0.003 * np.exp(0.5 * np.sin(np.arange(600) / 40))
    closes = 100 * np.exp((sizes * np.clip(random.standard_t(2, 600), -20, 20)).cumsum())
    bars = bars_at(closes)
    table = {"time": bars["time"].astype("M8[ns]"), "close": closes}
    rows = replay(pd.DataFrame(table), models="ewma", details=True)
    simple = rows["close"].pct_change()
    size = np.maximum(abs(simple), abs(np.log1p(simple)))
    smaller = (
        rows[["level", "normal_level"]].min(axis=1) / rows["periods_per_year"] ** 0.5
    ).shift()
    expected = (size >= 5 * smaller) & (abs(simple) >= 0.01)
    np.testing.assert_allclose(rows["day_move"], simple, rtol=1e-9, atol=1e-14)
    assert expected.any()
    assert (rows["shock"] == expected)[12:].all()


@pytest.mark.parametrize(
    ("close", "options", "expected"),
    [
        (96, {}, []),
        (93, {}, [-0.07]),
        (107, {}, [0.07]),
        (93, {"shock_sigmas": 9}, []),
        (97, {"shock_move": 0.03}, [-0.03]),
        (50, {"splits": {format_time(TODAY, daily=True): 2}}, []),
    ],
)
def test_the_settings(close, options, expected):
    engine = calm_engine(**options)
    send_bar(engine, close=close)
    assert moves(engine) == expected
    assert engine.estimates[-1].shock == engine.views["X"].is_shock == bool(expected)


def test_it_must_be_one_percent_and_over_two_ticks():
    steady = calm(deviation=0.0005)
    assert moves(recorded(bars_at([*steady, 99.1]), models="ewma")) == []
    assert moves(recorded(bars_at([*steady, 98.9]), models="ewma")) == [-0.011]
    pennies = np.where(np.arange(300) % 50 < 25, 0.41, 0.40)
    assert moves(recorded(bars_at([*pennies, 0.38]), models="ewma")) == []
    assert moves(recorded(bars_at([*pennies, 0.37]), models="ewma")) == [-0.075]


@pytest.mark.parametrize("peg", [1.0, 15.7, 100.0])
@pytest.mark.parametrize("floated_before", [False, True])
def test_the_end_of_a_peg_is_a_shock_and_very_high(peg, floated_before):
    before = calm(deviation=0.003) * peg / 100 if floated_before else []
    engine = recorded(bars_at([*before, *[peg] * 200, peg * 1.2]))
    assert moves(engine) == [0.2]
    assert engine.views["X"].estimate().alert_level == 2


def test_a_stablecoin_that_has_never_moved_and_then_slides():
    closes = [*[1.0] * 600, *np.round(1 - 0.0015 * np.arange(1, 61), 4)]
    engine = recorded(bars_at(closes, MINUTE))
    assert -0.015 < moves(engine)[0] < -0.01
    assert len(moves(engine)) == 3
    assert engine.views["X"].estimate().alert_level == 2


def test_the_days_after_a_peg_are_not_all_shocks():
    closes = np.r_[calm(400, 0.001), calm(250, 0.04) / calm(250, 0.04)[0] * 100]
    assert 10 < len(shocks(recorded(bars_at(closes), models="ewma"))) < 40


def test_a_gap_does_not_hide_it_but_is_no_reason_for_an_alert():
    engine = calm_engine()
    send_bar(engine, TODAY + 300 * DAY, close=82)
    assert (moves(engine), shocks(engine)[0].since_ns) == ([-0.18], TODAY - DAY)
    assert engine.estimates[-1].alert_level == 0


def test_a_symbol_of_a_few_bars_can_have_one():
    assert moves(recorded(bars_at([100.1, 103.2, 98.3, 101.4, 70.98]))) == [-0.3]


def test_it_ends_with_the_next_days_price_though_that_is_frozen():
    engine = calm_engine()
    for day in range(30):
        send_bar(engine, TODAY + day * DAY, close=90)
        assert engine.estimates[-1].shock == engine.views["X"].is_shock == (day == 0)
    assert "frozen" in engine.views["X"].suspect(TODAY + 30 * DAY)


def test_an_intraday_one_stands_all_day_and_is_announced_again_when_it_doubles():
    hours = calm(100 * 24, 0.002)
    today = [99, 97, 93, 91, 99, 88, 85, 84, *np.linspace(99, 100, 16)]
    engine = Recorder(stepwise=True, models="ewma")
    engine.take(Chunk("X", bars_at([*hours, *today, 100.1], HOUR)))
    assert moves(engine) == [-0.07, -0.15]
    assert [each.shock for each in engine.estimates[-25:]] == [False] * 2 + [True] * 22 + [False]
    assert len({event.id for event in engine.events}) == len(engine.events)
    forecast = engine.estimates[-26].daily.volatility / 365**0.5
    assert shocks(engine)[0].forecast_deviation == pytest.approx(forecast)


@pytest.mark.parametrize("interval", [None, "1m"])
def test_ticks_announce_it_at_once_and_it_stands_though_the_price_comes_back(interval):
    engine = calm_engine(interval=interval)
    send_ticks(engine, TODAY + HOUR, 99.5, 92)
    assert (moves(engine), shocks(engine)[0].is_forming) == ([-0.08], True)
    events, engine = engine.events, restarted(engine, models="ewma", interval=interval)
    view = engine.views["X"]
    for seconds in (10, 200, 400):
        send_ticks(engine, TODAY + HOUR + seconds * SECOND, 99)
        assert (view.is_shock, view.day_move) == (True, pytest.approx(-0.01))
    assert view.shock_event().id == events[0].id
    send_ticks(engine, TODAY + DAY + HOUR, 99.2)
    send_ticks(engine, TODAY + DAY + HOUR + MINUTE, 99.3)
    assert not (shocks(engine) or view.is_shock)


def test_a_tick_that_is_not_confirmed_is_none():
    engine = calm_engine()
    ticks = ticks_at((0, 100), (1, 100.1), (2, 80))
    ticks["time"] += TODAY - START
    engine.consume([*as_messages("X", ticks, 1, TODAY + 2 * SECOND), ClockMark(TODAY + 3 * SECOND)])
    assert not (shocks(engine) or engine.views["X"].is_shock)


def test_a_replay_of_ticks_finds_a_dip_within_a_bar():
    engine = calm_engine()
    ticks = ticks_at(*enumerate(np.repeat([100, 91, 99.5], 4)))
    ticks["time"] += TODAY - START
    engine.take(Chunk("X", ticks))
    engine.flush()
    assert (moves(engine), engine.estimates[-1].shock) == ([-0.09], True)


@pytest.mark.parametrize("final", [True, False])
@pytest.mark.parametrize(("low", "stands"), [(92, True), (98, False)])
def test_a_later_version_keeps_it_only_if_its_range_holds_the_price(final, low, stands):
    engine = calm_engine()
    send_bar(engine, open=100, high=100, low=92, close=92, final=final)
    engine.consume([ClockMark(TODAY + 12 * HOUR + SECOND)])
    send_bar(engine, open=100, high=100.5, low=low, close=99)
    assert moves(engine) == [-0.08]
    assert engine.views["X"].is_shock == stands


def test_a_polled_bar_that_hovers_about_the_threshold_is_announced_once():
    engine = calm_engine()
    for close in (93, 97, 92.5, 97.5, 92):
        send_bar(engine, close=close)
    assert moves(engine) == [-0.07]


def test_a_shock_that_was_corrected_does_not_hide_a_true_one():
    engine = Recorder(models="ewma")
    engine.take(Chunk("X", bars_at(calm(100 * 24, 0.002), HOUR)))
    for hour, close in ((0, 80), (0, 100.1), (1, 91)):
        engine.take(Chunk("X", bars_at([close], HOUR, START + 100 * DAY + hour * HOUR)))
    assert moves(engine) == [-0.2, -0.09]


@pytest.mark.parametrize("with_todays_bar", [False, True])
def test_the_first_intraday_bar_moves_from_the_daily_historys_close(with_todays_bar):
    engine = calm_engine()
    if with_todays_bar:
        send_bar(engine, close=98)
    engine.take(Chunk("X", bars_at([91, 91.1, 91.2], MINUTE, TODAY + 14 * HOUR)))
    assert moves(engine) == [-0.09]
    assert engine.views["X"].day_move == pytest.approx(-0.088)


def test_days_that_daily_bars_filled_in_are_no_part_of_the_move():
    engine = Recorder(models="ewma")
    engine.take(Chunk("X", bars_at(calm(100 * 24, 0.002), HOUR)))
    engine.take(Chunk("X", bars_at([103, 106, 109], DAY, START + 100 * DAY)))
    engine.take(Chunk("X", bars_at([110.09], HOUR, START + 103 * DAY)))
    assert (moves(engine), engine.views["X"].day_move) == ([], pytest.approx(0.01))


def test_an_unfinished_bar_of_a_new_day_starts_the_move_again():
    engine = calm_engine()
    send_bar(engine, close=90)
    forming = bars_at([90.9], DAY, TODAY + DAY)
    forming["flags"] |= FORMING
    engine.take(Chunk("X", forming))
    view = engine.views["X"]
    assert (view.is_shock, view.day_move) == (False, pytest.approx(0.01))
