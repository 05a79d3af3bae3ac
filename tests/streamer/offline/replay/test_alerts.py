"""Shocks and episodes, and what followed them, against sums made from the prices themselves."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import streamer
from streamer.config.settings import Settings
from streamer.core.records import Chunk
from streamer.core.timeunits import HOUR
from streamer.offline.replay.alerts.log import AlertLog
from streamer.offline.replay.alerts.table import alerts_frame
from streamer.offline.replay.runner import Replay
from tests.support.core import random_bars, rescaled, weekday_bars
from tests.support.programs.processes import volmon

DAYS = pd.bdate_range("2020-01-06", periods=120, tz="UTC")
FOLLOWED = ["rest_of_day_return", "next_5_days_return", "next_5_days_multiple"]


def prices(times, moves, step=0.01):
    """They go up and down by about ``step``, but for the simple returns in ``moves``."""
    sizes = step * np.random.default_rng(0).uniform(0.9, 1.1, len(times))
    returns = pd.Series(sizes * (-1) ** np.arange(len(times)), times)
    for time, move in moves.items():
        returns[pd.Timestamp(time, tz="UTC")] = np.log1p(move)
    return 100 * np.exp(returns.cumsum()).rename("close")


def sessions(start, end, days=45):
    """Half hours of weekdays, between two offsets from midnight."""
    offsets = pd.timedelta_range(start, end, freq="30min", closed="left")
    return pd.DatetimeIndex([day + offset for day in DAYS[:days] for offset in offsets])


def alerts(table, **settings):
    return streamer.alerts(table, models="ewma", **settings)


def shocks(table, **settings):
    return alerts(table, **settings).query("kind == 'shock'")


def of_chunks(chunks):
    settings = Settings(models="ewma")
    log = AlertLog(settings)
    for _ in Replay(settings, alerts=log).run(chunks):
        pass
    return alerts_frame(log.finish())


CRASH = prices(DAYS, {"2020-05-01": -0.12, "2020-05-05": 0.03})


@pytest.mark.parametrize(("settings", "year"), [({}, 252), ({"periods_per_year": 1}, 1)])
def test_the_sp500s_alerts_agree_with_its_bars(settings, year):
    table, settings = sp500.load().tz_localize("UTC"), settings | {"alert_levels": [1.5, 3]}
    bars = streamer.replay(table, models="ewma", details=True, aligned=True, **settings)
    close, found = table["Close"], alerts(table, **settings)
    normal = bars["normal_level"] / year**0.5
    week = np.sqrt((np.log(close).diff() ** 2).rolling(5).mean().shift(-5))
    assert found["time"].is_monotonic_increasing
    assert_allclose(found["next_5_days_return"], (close.shift(-5) / close - 1)[found["time"]])

    days = found.query("kind == 'shock'")
    assert days["time"].tolist() == bars.index[bars["shock"] == 1].tolist()
    assert_allclose(days["move"], close.pct_change()[days["time"]])
    assert_allclose(days["multiple"], (close.pct_change().abs() / normal.shift())[days["time"]])
    assert_allclose(days["next_5_days_multiple"], (week / normal.shift())[days["time"]])

    episodes, raised = found.query("kind == 'episode'"), bars["alert_level"] > 0
    starts, ends = (raised.astype(int).diff() == step for step in (1, -1))
    bars["multiple"] = bars["level"] / bars["normal_level"]
    peaks = bars[raised].groupby(starts.cumsum()).max()
    assert min(len(days), len(episodes)) > 5
    assert episodes["time"].tolist() == bars.index[starts].tolist()
    assert episodes["end"].dropna().tolist() == bars.index[ends].tolist()
    assert episodes["alert_level"].tolist() == peaks["alert_level"].tolist()
    assert_allclose(episodes["multiple"], peaks["multiple"])
    assert_allclose(episodes["next_5_days_multiple"], (week / normal)[starts])


@pytest.mark.parametrize(
    ("opens", "closes"),
    [("14h", "21h"), ("18h", "25h"), ("-1h", "6h")],
    ids=["within a date", "past midnight", "from the evening before"],
)
def test_an_intraday_shock_is_one_row_and_is_followed_from_its_close(opens, closes):
    times = sessions(opens, closes)
    first = 30 * 14 + 3
    moves = {first: -0.07, first + 4: -0.09, first + 6: 0.01}
    close = prices(times, {times[at].tz_localize(None): move for at, move in moves.items()}, 0.002)
    day_closes = close.iloc[13::14].to_numpy()
    found = alerts(close)
    (shock,) = found.query("kind == 'shock'").itertuples()
    assert (shock.time, shock.end, shock.day) == (times[first], times[first + 4], DAYS[30])
    assert shock.move == pytest.approx(close.iloc[first + 4] / day_closes[29] - 1)
    assert shock.rest_of_day_return == pytest.approx(day_closes[30] / close.iloc[first] - 1)
    assert shock.next_5_days_return == pytest.approx(day_closes[35] / day_closes[30] - 1)
    realised = np.sqrt((np.log(close).diff().iloc[31 * 14 : 36 * 14] ** 2).sum() / 5)
    assert shock.next_5_days_multiple == pytest.approx(realised * shock.multiple / -shock.move)
    (episode,) = found.query("kind == 'episode'").itertuples()
    assert episode.day == DAYS[30]
    assert episode.next_5_days_multiple == pytest.approx(shock.next_5_days_multiple, rel=0.02)


def test_a_day_that_turns_round_has_its_furthest_move():
    moves = {"2020-02-17 15:00": -0.07, "2020-02-17 18:00": 0.18}
    close = prices(sessions("14h", "21h"), moves, 0.002)
    expected = close["2020-02-17 18:00"] / close["2020-02-14 20:30"] - 1
    assert shocks(close)["move"].tolist() == [pytest.approx(expected)]


def test_ticks_are_followed_too():
    times = pd.date_range("2020-01-06", "2020-01-31", freq="10min", tz="UTC", inclusive="left")
    price = prices(times, {"2020-01-20 12:10": -0.08}, 0.001)
    (shock,) = shocks(price.rename("price").to_frame(), interval="1h").itertuples()
    assert shock.time == pd.Timestamp("2020-01-20 12:00Z")
    expected = price["2020-01-25 23:50"] / price["2020-01-20 23:50"] - 1
    assert shock.next_5_days_return == pytest.approx(expected)


@pytest.mark.parametrize(("last", "is_known"), [("2020-05-07", False), ("2020-05-08", True)])
def test_what_followed_needs_five_more_days(last, is_known):
    assert shocks(CRASH[:last])[FOLLOWED].notna().to_numpy().tolist() == [[True, *[is_known] * 2]]


@pytest.mark.parametrize(
    ("last", "known"),
    [("02-17 20:00", 0), ("02-17 20:30", 1), ("02-24 20:00", 1), ("02-24 20:30", 3)],
)
def test_an_unfinished_day_is_not_counted(last, known):
    close = prices(sessions("14h", "21h"), {"2020-02-17 15:00": -0.07}, 0.002)
    assert shocks(close[: f"2020-{last}"])[FOLLOWED].notna().sum(axis=1).tolist() == [known]


def test_a_split_is_no_move():
    split = CRASH.where(DAYS < "2020-05-06", CRASH / 4)
    expected = alerts(CRASH, symbol="X")
    declared = alerts(split, symbol="X", symbols={"X": {"splits": {"2020-05-06": 4}}})
    assert_frame_equal(declared, expected)
    assert_frame_equal(alerts(split.to_frame().assign(adj_close=CRASH / 4), symbol="X"), expected)


def test_a_wrong_print_is_no_move():
    (shock,) = shocks(CRASH.mask(DAYS == "2020-05-06", 100 * CRASH)).itertuples()
    after = CRASH["2020-05-01":].drop(pd.Timestamp("2020-05-06", tz="UTC"))
    assert shock.next_5_days_return == pytest.approx(after.iloc[5] / after.iloc[0] - 1)


@pytest.mark.parametrize(
    "close",
    [
        CRASH.where(DAYS < "2020-05-06", CRASH / 10),
        CRASH[(DAYS < "2020-05-06") | (DAYS > "2020-06-06")],
    ],
    ids=["an unexplained jump", "a month without bars"],
)
def test_what_followed_is_unknown_where_the_data_does_not_say(close):
    assert shocks(close).iloc[0][FOLLOWED[1:]].isna().all()


def test_a_young_symbols_shock_has_no_multiple():
    close = prices(DAYS[:12], {"2020-01-09": -0.25})
    (shock,) = shocks(close).itertuples()
    assert np.isnan([shock.multiple, shock.next_5_days_multiple]).all()
    assert shock.next_5_days_return == pytest.approx(close.iloc[8] / close.iloc[3] - 1)


def test_symbols_are_merged_in_time_order():
    moves = {"B": {"2020-04-01": 0.1, "2020-06-01": 0.1}, "A": {"2020-05-01": -0.1}}
    table = pd.concat(
        prices(DAYS, own).to_frame().assign(symbol=name) for name, own in moves.items()
    )
    assert shocks(table)["symbol"].tolist() == ["B", "A", "B"]


def test_no_alerts_have_the_same_types():
    calm, found = alerts(prices(DAYS, {})), alerts(CRASH)
    assert calm.empty
    assert calm.dtypes.to_dict() == found.dtypes.to_dict()
    assert "".join(dtype.kind for dtype in calm.dtypes) == "MOOMMifffff"


def stormy(bars, every):
    for at in range(every, len(bars), every):
        bars = rescaled(bars, 0.7 if at // every % 2 else 1.4, slice(at, None))
    return bars


@pytest.mark.parametrize("pieces", [7, 300])
def test_neither_grouping_nor_earlier_versions_of_bars_matter(pieces):
    bars = stormy(random_bars(5000, interval_ns=HOUR), 150)
    versions = np.repeat(bars, np.where(np.arange(len(bars)) % 150 == 40, 2, 1))
    is_early = np.append(np.diff(versions["time"]) == 0, False)
    versions[is_early] = rescaled(versions[is_early], 1.001)
    expected = of_chunks([Chunk("X", bars)])
    assert expected["next_5_days_multiple"].count() > 20
    assert_frame_equal(
        of_chunks(Chunk("X", part) for part in np.array_split(versions, pieces)), expected
    )


@pytest.mark.parametrize("together", [False, True])
def test_daily_history_and_the_intraday_bars_after_it_are_each_followed(together):
    days = stormy(weekday_bars(150), 100)
    hours = random_bars(600, interval_ns=HOUR, start_ns=days["time"][-1] + 24 * HOUR)
    hours = rescaled(stormy(hours, 400), days["close"][-1] / 100)
    parts = [np.concatenate([days, hours])] if together else [days, hours]
    found = of_chunks(Chunk("X", part) for part in parts).set_index("time").query("kind == 'shock'")
    for bars, at, close, last in ((days, 100, 100, 105), (hours, 400, 407, 527)):
        followed = found.loc[pd.Timestamp(bars["time"][at], tz="UTC"), "next_5_days_return"]
        assert followed == pytest.approx(bars["close"][last] / bars["close"][close] - 1)


def test_the_bars_are_not_kept():
    bars, settings = random_bars(30_000, interval_ns=HOUR // 60), Settings(models="ewma")
    replay = Replay(settings, alerts=AlertLog(settings))
    tracemalloc.start()
    try:
        for _ in replay.run(Chunk("X", part) for part in np.array_split(bars, 10)):
            pass
        held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/alerts/*")])
    finally:
        tracemalloc.stop()
    assert 0 < sum(trace.size for trace in held.traces) < 10 * len(bars)


@pytest.mark.slow
def test_the_events_file_holds_what_python_returns(tmp_path):
    CRASH.tz_localize(None).to_csv(source := tmp_path / "=X.csv", index_label="date")
    volmon("replay", source, "--models", "ewma", "--events", tmp_path / "all.parquet", check=True)
    assert_frame_equal(pd.read_parquet(tmp_path / "all.parquet"), alerts(source))
    result = volmon("replay", source, "--models", "ewma", "--events", "-", check=True)
    header, shock, *others = result.stdout.splitlines()
    assert (header.split(","), 1 + len(others)) == (list(alerts(source)), len(alerts(source)))
    assert shock.startswith("2020-05-01,'=X,shock,2020-05-01,2020-05-01,,-0.1")
    assert "=X  2020-05-01  shock: fell 12.0%" in result.stderr
