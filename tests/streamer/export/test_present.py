"""What shows between bars: the forming bar, doubts, old histories, nights and holidays."""

import asyncio
import json
import time

import numpy as np
import pytest

from streamer.core.records import Chunk
from streamer.core.timeunits import DAY, HOUR, MINUTE, SECOND
from streamer.export.metrics import Metrics
from tests.support.exporting import (
    Server,
    daily_bars,
    fetch,
    primed,
    recent_bars,
    scrape,
    send,
    service_with,
    simulated_bars,
)
from tests.support.programs.monitor import Metrics as Parsed

MONDAY_OPEN = 20_122 * DAY + 14 * HOUR + 30 * MINUTE  # 2025-02-03 in New York


def of(symbol, text):
    """A symbol's values, by the rest of the series' name and labels."""
    return {
        " ".join([sample.name.removeprefix("volmon_"), *list(sample.labels.values())[1:]]): (
            sample.value
        )
        for sample in Parsed(text).samples
        if sample.labels.get("symbol") == symbol
    }


def row_of(service):
    with Server(service) as server:
        [row] = json.loads(fetch(f"{server.url}/api/symbols")[1])["symbols"]
    return row


def test_a_crash_shows_with_the_ticks_that_confirm_it_and_leaves_the_bars_figures():
    bars = recent_bars(300)
    service = service_with({"A": bars}, models="ewma")
    metrics, price = Metrics(service), float(bars["close"][-1]) * 0.9

    def shown():
        return of("A", asyncio.run(metrics.scrape(time.time_ns())).decode())

    before = shown()
    assert "forming_return_sigmas" not in before
    for tick in range(5):
        send(service, "ticks/A", time=int(bars["time"][-1]) // SECOND + 60 + tick, price=price)
    after, row = shown(), row_of(service)
    assert after == of("A", scrape(service))
    assert after["last_price"] == row["last_price"] == price
    assert after["forming_return_sigmas"] == row["forming_return_sigmas"] == row["move_sigmas"]
    assert row["move_sigmas"] == pytest.approx(np.log(0.9) / 1e-3, rel=0.4)
    assert {name for name in before if before[name] != after[name]} == {
        "last_price",
        "day_move_ratio",
    }
    later = of("A", scrape(service, time.time_ns() + HOUR))
    assert not {"last_price", "forming_return_sigmas"} & later.keys()


def test_a_symbol_with_no_usable_bar_is_suspect():
    service = service_with({})
    send(service, "bars/A", time=time.time() - 60, close=-3)
    assert of("A", scrape(service)) == {"suspect bad_price": 1}
    assert row_of(service)["suspect"] == ["bad_price"]


def test_an_old_history_gives_estimates_but_nothing_to_alert_on_until_a_bar_arrives(tmp_path):
    bars = daily_bars(400, stormy=20)
    service = primed(tmp_path, "A", bars[:-1], models="ewma")
    shown, row = of("A", scrape(service)), row_of(service)
    assert shown["historical"] == 1 and shown["volatility_ratio ewma"] > 0
    assert not {"alert_level", "return_sigmas"} & shown.keys()
    assert (row["state"], row["historical"], row["alert_level"]) == ("stale", True, None)
    assert row["age_seconds"] == pytest.approx(time.time() - bars["time"][-1] / SECOND, abs=60)
    send(service, "bars/A", time=int(bars["time"][-1]) // SECOND, close=float(bars["close"][-1]))
    shown = of("A", scrape(service))
    assert shown["alert_level"] > 0 and "historical" not in shown
    assert row_of(service)["state"] == "live"


def sessions(days, until=6.5 * HOUR, **settings):
    """A service that has had half-hour bars for so many days, the last cut off at ``until``."""
    opens = [MONDAY_OPEN + day * DAY for day in range(days) if day % 7 < 5]
    times = np.add.outer(opens, np.arange(13) * 30 * MINUTE).ravel()
    end_ns = opens[-1] + int(until)
    service = service_with({}, models="ewma", **settings)
    service.engines[0].take(Chunk("A", simulated_bars(times[times < end_ns], 0.002)), end_ns)
    return service


@pytest.mark.parametrize(
    ("service", "day", "expected"),
    [
        ({"days": 10}, 10, 1),
        ({"days": 12}, 14, 1),  # after a weekend
        ({"days": 10}, 11, None),  # the second session
        ({"days": 12}, 15, None),
        ({"days": 10, "until": 2 * HOUR}, 10, None),  # it had stopped before the close
        ({"days": 10, "calendar": "XNYS"}, 10, None),
    ],
)
def test_only_a_first_missed_session_without_a_calendar_may_be_a_holiday(service, day, expected):
    shown = of("A", scrape(sessions(**service), MONDAY_OPEN + day * DAY + HOUR))
    assert (shown["stale"], shown["market_open"], shown.get("missed_open")) == (1, 1, expected)


def test_the_daily_forecast_and_the_alert_level_last_through_a_weekend_but_not_an_outage():
    service, friday_open = sessions(33), MONDAY_OPEN + 32 * DAY
    weekend = of("A", scrape(service, friday_open + DAY))
    daily = service.view("A").estimate().daily
    assert weekend["daily_volatility_ratio"] == daily.volatility
    assert weekend["daily_forecast_ratio 22"] == daily.forecasts[22]
    assert weekend["daily_value_at_risk_ratio 0.99"] == daily.tails[0.99].value_at_risk
    assert "level_ratio" not in weekend
    for outage in (3 * DAY + 2 * HOUR, 8 * DAY):
        shown = of("A", scrape(service, friday_open + outage))
        assert "alert_level" in shown and "daily_volatility_ratio" not in shown


def test_kept_lines_equal_fresh_ones_bar_by_bar_across_the_end_of_a_day():
    bars = simulated_bars(MONDAY_OPEN + np.arange(24 * 31) * HOUR, 0.002)
    service = service_with({"A": bars[:-30]}, models="ewma")
    metrics, forecasts = Metrics(service), set()
    for bar in np.split(bars[-30:], 30):
        service.engines[0].take(Chunk("A", bar), time.time_ns())
        shown = of("A", asyncio.run(metrics.scrape(time.time_ns())).decode())
        assert shown == of("A", scrape(service))
        forecasts.add(shown["daily_volatility_ratio"])
    assert len(forecasts) > 1
