"""What a person is told, and in which words."""

import time

import numpy as np
import pytest

from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.estimates import RegimeChange
from streamer.core.records import DATED, Chunk, ClockMark, blank_bars
from streamer.core.timeunits import DAY, HOUR, MINUTE, SECOND, parse_time
from streamer.export.status import status_of
from streamer.export.words import summary
from streamer.notify.ledger import Ledger
from streamer.notify.news import News
from tests.support.core import as_messages, message

TODAY = parse_time("2026-03-12")


class Desk:
    """An engine and its news, on a clock that stands still."""

    def __init__(self, monkeypatch):
        self.now_ns = TODAY + 17 * HOUR
        monkeypatch.setattr(time, "time_ns", lambda: self.now_ns)
        self.open()

    def open(self, **settings):
        self.told = []
        self.engine = Engine(Settings(models="ewma", **settings))
        self.news = News(self.engine, Ledger(None, []), self.told.append)
        self.news.listening_since_ns = self.now_ns

    def consume(self, entries):
        for event in self.engine.consume(entries).events:
            if not isinstance(event.change, RegimeChange):
                self.news.take(event)

    def send(self, closes, last_ns=TODAY, interval_ns=DAY):
        self.consume(as_messages("X", bars(closes, last_ns, interval_ns), 50, self.now_ns))

    def wait(self, polls=7, is_behind=False):
        self.news.look_at("X")
        for _ in range(polls):
            self.news.poll(is_behind)

    def titles(self):
        return [notice.title for notice in self.told]

    def summary(self):
        view = self.engine.views["X"]
        return summary(view, status_of(view, self.now_ns), self.now_ns)


@pytest.fixture
def desk(monkeypatch):
    return Desk(monkeypatch)


def bars(closes, last_ns, interval_ns):
    made = blank_bars(len(closes))
    made["time"], made["close"] = last_ns + np.arange(1 - len(closes), 1) * interval_ns, closes
    made["flags"] = DATED if interval_ns == DAY else 0
    return made


def calm(count=300, deviation=0.01):
    """Every return has just that size. They end at 100."""
    steps = np.tile([1, 1, -1, -1], count)[:count] * deviation
    steps *= 1 + 1e-3 * np.random.default_rng(0).normal(size=count)  # so that there is no tick
    return 100 * np.exp(steps.cumsum() - steps.sum())


def test_a_crash_is_told_at_once_with_its_size_and_what_to_expect(desk):
    desk.send(calm(), TODAY - DAY)
    desk.send([87.8])
    rise, shock = desk.told
    # EWMA: sqrt(0.94 × 1² + 0.06 × 13.01²) = 3.33%, which is 64% over 365 days.
    assert shock.what == "X fell 12.2% today, to 87.80: 12 times its normal daily move."
    assert shock.outlook.startswith("Tomorrow's forecast is 3.3% (64% a year); a loss over ")
    assert shock.outlook.endswith("% has a 1% chance.")
    assert rise.what == (
        "The volatility of X is high: 64% a year, 3.3 times normal. "
        "That is about the highest in its last 290 trading days."
    )
    assert desk.summary() == shock.what
    desk.wait()
    assert len(desk.told) == 2


def test_an_unfinished_bar_never_shows_the_old_forecast_as_the_present_one(desk):
    desk.send(calm(), TODAY - DAY)
    forming = message(
        {"time": "2026-03-12", "close": 92, "final": False}, "market/bars/X", desk.now_ns
    )
    desk.consume([forming, ClockMark(desk.now_ns + SECOND)])
    assert [notice.text for notice in desk.told] == [
        "X fell 8.0% today, to 92.00: 8.0 times its normal daily move. "
        "The forecast for the day had been 1.0%."
    ]


def test_a_suspect_symbols_message_says_so(desk):
    desk.send(calm(), TODAY - DAY)
    desk.send([50])
    assert all("suspect: its move has the size of a split" in each.text for each in desk.told)
    desk.wait()
    desk.wait()
    assert desk.titles() == ["X volatility is very high", "X fell 50.0%", "X is suspect"]


def test_a_history_with_crashes_in_it_is_no_news(desk):
    desk.send(np.r_[calm(), 0.85 * calm(), 0.6 * calm()])
    desk.wait()
    assert desk.told == []
    assert desk.summary().startswith(
        "X has no alert: it fell 1.0% today, and its volatility is 19%"
    )


def test_a_symbol_that_is_still_alerted_once_it_has_caught_up_is_named_once(desk):
    closes = np.r_[calm(), calm(12, 0.12)]
    desk.send(closes[:302], TODAY - 14 * DAY)
    for day in range(10):
        desk.send(closes[302 + day :][:1], TODAY + (day - 13) * DAY)
        desk.wait(polls=4)
    assert desk.told == []
    desk.wait()
    desk.wait()
    assert desk.titles() == ["X fell 11.3%", "X volatility is very high"]
    assert "fell 11.3% on 8 March, to" in desk.told[0].what
    assert desk.told[0].outlook.startswith("The next day's forecast")


def test_a_monitor_that_is_behind_waits_longer_but_not_for_ever(desk):
    desk.send([*calm(), 92], TODAY - 3 * DAY)
    desk.wait(polls=100, is_behind=True)
    assert desk.told == []
    desk.wait(polls=30, is_behind=True)
    assert desk.titles() == ["X fell 8.0%"]


def test_a_delayed_feed_is_told_though_its_bars_keep_coming(desk):
    start_ns = desk.now_ns - 20 * MINUTE
    desk.send(calm(3000, 3e-5), start_ns, SECOND)
    for second in range(1, 6):
        desk.send([90 + second / 100], start_ns + second * SECOND, SECOND)
        desk.wait(polls=2)
    assert "X fell 10.0%" in desk.titles()


@pytest.mark.parametrize(("age_days", "told"), [(1, 2), (100, 0)])
def test_a_history_file_that_ends_in_a_crash_is_told_unless_it_is_old(desk, age_days, told):
    history = bars([*calm(), 85], TODAY - age_days * DAY, DAY)
    desk.engine.take(Chunk("X", history), desk.now_ns, is_history=True)
    desk.wait()
    assert len(desk.told) == told


def test_the_end_of_an_alert_is_told_and_a_fall_within_it_is_not(desk):
    desk.send(calm(), TODAY - DAY)
    for day, close in enumerate(np.r_[80, 0.8 * calm(60)]):
        desk.now_ns = TODAY + day * DAY + 17 * HOUR
        desk.send([close], TODAY + day * DAY)
    assert desk.titles() == ["X volatility is very high", "X fell 20.0%", "X is calmer"]
    assert desk.told[-1].is_over


def test_a_polled_bar_that_hovers_about_a_threshold_does_not_flap(desk):
    desk.send(calm(), TODAY - DAY)
    for poll in range(20):
        desk.send([(89 if poll % 2 == 0 else 93) + poll / 1000])
        desk.wait()
    assert len(desk.told) == 4
    desk.now_ns += DAY
    desk.send([93.1], TODAY + DAY)
    desk.wait()
    assert desk.titles()[4:] == ["X is calmer"]


def test_silence_is_told_once_and_only_while_input_could_have_come(desk):
    desk.send(calm(600, 1e-3), desk.now_ns - MINUTE, MINUTE)
    desk.now_ns += 11 * MINUTE
    listening_since_ns, desk.news.listening_since_ns = desk.news.listening_since_ns, None
    desk.wait()
    assert desk.told == []
    desk.news.listening_since_ns = listening_since_ns
    for _ in range(3):
        desk.wait()
        desk.send([100.1], desk.now_ns - MINUTE, MINUTE)
        desk.now_ns += 11 * MINUTE
    assert [notice.what for notice in desk.told] == [
        "Nothing has come for X since 17:00 UTC today, though its market is open."
    ]


def test_a_jump_that_is_no_shock_is_not_summed_up_as_calm(desk):
    desk.send([*calm(3000, 1e-3), 97.5], desk.now_ns - MINUTE, MINUTE)
    assert desk.summary().startswith("X has just jumped down by 25 standard deviations")


def test_within_a_day_the_outlook_is_for_the_next_bar_and_not_yesterdays_for_today(desk):
    desk.open(seasonal=False)
    desk.send(calm(3000, 1e-3), desk.now_ns - 10 * MINUTE, 5 * MINUTE)
    desk.send([85], desk.now_ns - 5 * MINUTE, 5 * MINUTE)
    # EWMA: sqrt(0.06) × ln(0.85) = 4.0%.
    assert desk.told[-1].outlook.startswith("The forecast for the next 5m bar is a move of 4.0%;")


def test_a_symbol_that_never_had_a_usable_bar_is_suspect_and_not_silent(desk):
    desk.send([0.0])
    desk.now_ns += HOUR
    desk.wait()
    assert desk.titles() == ["X is suspect"]
