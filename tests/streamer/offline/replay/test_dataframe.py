import pandas as pd
import polars as pl
import pytest
from arch.data import sp500
from numpy.testing import assert_array_equal

import streamer

DAYS = sp500.load()[:60]
MINUTES = DAYS.set_axis(pd.date_range("2024-01-02 09:30", periods=60, freq="min"))


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (DAYS, {}),
        (DAYS.tz_localize("America/New_York"), {}),
        (DAYS.tz_localize("Asia/Tokyo"), {}),
        (DAYS.set_axis(DAYS.index + pd.Timedelta("16h")), {}),
        (DAYS.to_period("D"), {}),
        (DAYS.reset_index(), {}),
        (MINUTES, {}),
        (MINUTES.tz_localize("Europe/Paris"), {}),
        (MINUTES, {"files": {"timezone": "America/New_York"}}),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_aligned_estimates_join_to_their_table(table, settings, step):
    joined = table[::step].join(
        streamer.replay(table[::step], models="ewma", aligned=True, **settings)
    )
    assert list(joined) == [*table, "ewma"]
    assert_array_equal(
        joined["ewma"][::step], streamer.replay(table, models="ewma", **settings).ewma
    )


def test_a_skipped_row_gets_no_estimate():
    closes = DAYS["Close"].mask(DAYS.index == DAYS.index[30], -1)
    missing = streamer.replay(closes, models="ewma", aligned=True)["ewma"][20:].isna()
    assert missing[missing].index.tolist() == [DAYS.index[30]]


def test_a_polars_table_is_aligned_row_by_row():
    table = pl.from_pandas(DAYS.reset_index())
    joined = table.hstack(pl.from_pandas(streamer.replay(table, models="ewma", aligned=True)))
    assert_array_equal(joined["ewma"], streamer.replay(DAYS, models="ewma")["ewma"])


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        ("SPX.csv", {}, "not a file"),
        (MINUTES, {"interval": "5m"}, "a row for each bar"),
        (pd.concat([DAYS.assign(symbol="A"), DAYS.assign(symbol="B")]), {}, "one symbol"),
    ],
)
def test_what_cannot_be_aligned_is_refused(source, settings, cause):
    with pytest.raises(streamer.InputError, match=cause):
        streamer.replay(source, models="ewma", aligned=True, **settings)
