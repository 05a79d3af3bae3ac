"""The bar that is not finished shows at once, and changes no model."""

import math

import pytest

from streamer.core.records import FORMING, Chunk
from streamer.core.timeunits import MINUTE, SECOND, format_time
from tests.support.core import (
    NOW,
    START,
    Recorder,
    as_messages,
    numbers,
    random_bars,
    rescaled,
    ticks_at,
    weekday_bars,
)

DAYS, MINUTES = weekday_bars(63), random_bars(60, interval_ns=MINUTE)


def primed(bars, **options):
    engine = Recorder(**options)
    engine.take(Chunk("X", bars), NOW)
    return engine, engine.views["X"]


def send_ticks(engine, time_ns, *prices):
    second = (time_ns - START) / SECOND
    engine.consume(as_messages("X", ticks_at(*((second + 1, price) for price in prices))))


def test_a_daily_symbol_shows_todays_fall_with_the_ticks_that_confirm_it():
    engine, view = primed(DAYS[:-1])
    before, close, today_ns = numbers(engine), DAYS["close"][-2], DAYS["time"][-1]
    sigma = view.estimate().volatility["blend"] / math.sqrt(252)
    assert (view.last_price, math.isnan(view.forming_return_sigmas())) == (close, True)
    send_ticks(engine, today_ns, close, 0.8 * close, 0.8 * close)
    assert (view.last_price, view.forming_return_sigmas()) == (close, 0)
    version = view.version
    send_ticks(engine, today_ns, 0.8 * close)
    assert view.forming_return_sigmas() == pytest.approx(math.log(0.8) / sigma)
    assert (view.last_price, numbers(engine)) == (0.8 * close, before)
    assert view.version != version


@pytest.mark.parametrize("missed", [0, 120])
@pytest.mark.parametrize("source", ["final: false", "shorter bars"])
def test_the_forming_move_is_the_one_that_the_finished_bar_shows(source, missed):
    engine, view = primed(MINUTES[:58], interval="2m" if source == "shorter bars" else None)
    before, bar = numbers(engine), rescaled(MINUTES[58:59], 0.93)
    bar["time"] += missed * MINUTE
    bar["flags"] = FORMING * (source == "final: false")
    engine.consume(as_messages("X", bar))
    forming = view.forming_return_sigmas()
    assert (view.last_price, numbers(engine)) == (bar["close"], before)
    engine.flush()
    assert forming == pytest.approx(view.estimate().return_sigmas)
    assert math.isnan(view.forming_return_sigmas())


@pytest.mark.parametrize("declared", [True, False])
def test_a_split_is_no_forming_crash(declared):
    today_ns, close = int(DAYS["time"][-1]), DAYS["close"][-2]
    engine, view = primed(DAYS[:-1], splits={format_time(today_ns, True): 10} if declared else {})
    send_ticks(engine, today_ns, *[close / 10] * 3)
    if declared:
        assert (view.forming_return_sigmas(), view.suspect(NOW)) == (pytest.approx(0), ())
    else:
        assert math.isnan(view.forming_return_sigmas())
        assert view.suspect(NOW) == ("held_jump",)
