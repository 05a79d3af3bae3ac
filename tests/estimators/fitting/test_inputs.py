import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from arch.data import sp500
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from estimators import ModelError, fit
from estimators.registry import MODELS

TABLE = sp500.load()[:400]
CLOSES = TABLE["Close"]
RETURNS = np.log(CLOSES).diff()
PRICES = {name: TABLE[name.title()].to_numpy() for name in ("open", "high", "low", "close")}

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index,
        lambda index: index.tz_localize("America/New_York"),
        lambda index: index.to_period("D"),
        lambda index: index.date,
        lambda index: index.strftime("%Y-%m-%d"),
        lambda index: pd.MultiIndex.from_product([["SPX"], index]),
    ],
)
def test_a_newest_first_series_is_sorted_by_its_dates(relabel):
    forwards = RETURNS.set_axis(relabel(RETURNS.index))
    expected, result = fit("gjr", forwards), fit("gjr", forwards[::-1])
    assert result.values == expected.values == fit("gjr", RETURNS.to_numpy()).values
    assert "sorted" in result.notes[0]
    assert result.volatility.equals(expected.volatility[::-1])


@settings(max_examples=10)
@given(st.randoms(use_true_random=False), st.sampled_from(["garch", "kalman", "parkinson"]))
def test_the_order_of_a_dated_table_does_not_matter(random, spec):
    shuffled = TABLE.sample(frac=1, random_state=random.randrange(1000))
    volatility = fit(spec, shuffled).volatility
    assert volatility.index.equals(shuffled.index)
    assert_array_equal(volatility.sort_index(), fit(spec, **PRICES).volatility)


def test_an_undated_column_follows_its_dated_neighbour():
    highs, lows = PRICES["high"][::-1], TABLE["Low"][::-1]
    result = fit("parkinson", close=CLOSES[::-1], high=highs, low=lows)
    assert result.next_sigma == fit("parkinson", **PRICES).next_sigma


def test_an_index_without_dates_keeps_its_order():
    backwards = RETURNS.dropna().set_axis(range(399, 0, -1))
    assert fit("garch", backwards).values == fit("garch", RETURNS).values


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.reset_index()[::-1],
        pd.concat({"SPX": TABLE}, axis=1).swaplevel(axis=1),
        pl.from_pandas(TABLE.reset_index()).with_columns(pl.col("Date").dt.date()).reverse(),
        pl.from_pandas(TABLE).lazy(),
        pa.table(TABLE.reset_index()),
        PRICES,
    ],
    ids=["pandas", "date column", "two levels", "polars", "lazy", "arrow", "dict"],
)
def test_a_table_stands_for_its_prices(table):
    assert fit("yang-zhang", table).loglik == fit("yang-zhang", **PRICES).loglik


@pytest.mark.parametrize(
    "returns",
    [
        pl.from_pandas(RETURNS),
        pl.from_pandas(RETURNS.reset_index()),
        pa.chunked_array([pa.array(RETURNS)]),
        RETURNS.astype("Float64"),
        RETURNS.to_frame(),  # still named Close
        TABLE.assign(returns=RETURNS),
    ],
)
def test_returns_come_from_any_library(returns):
    assert fit("garch", returns).values == fit("garch", RETURNS.to_numpy()).values


def test_an_adjusted_close_undoes_a_split():
    split = TABLE.copy()
    split.iloc[:200, :4] *= 4
    assert fit("yang-zhang", split).loglik == pytest.approx(fit("yang-zhang", TABLE).loglik)


def test_a_polars_table_gets_its_volatility_back_in_its_own_order():
    table = pl.from_pandas(TABLE.reset_index()).reverse()
    joined = table.with_columns(volatility=fit("ewma", table).volatility.to_numpy())
    assert joined["volatility"][0] == fit("ewma", TABLE).volatility.iloc[-1]


@pytest.mark.parametrize("spec", MODELS)
def test_prices_given_as_returns_are_named(spec):
    with pytest.warns(UserWarning, match="look like prices"):
        assert "look like prices" in fit(spec, CLOSES[:100]).notes[0]


@pytest.mark.parametrize("values", [np.log(CLOSES / 2000), 1 + RETURNS])
def test_log_prices_and_gross_returns_are_named_too(values):
    with pytest.warns(UserWarning, match="look like prices"):
        fit("ewma", values)


@pytest.mark.parametrize("values", [1 + RETURNS[1:], RETURNS[1:].abs() + 1e-9])
def test_positive_returns_given_as_prices_are_named(values):
    with pytest.warns(UserWarning, match="look like returns"):
        fit("ewma", close=values)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"spec": RETURNS}, r"the model first.*not a Series"),
        ({"close": RETURNS}, "look like returns"),
        ({"returns": TABLE.diff()[["Open", "Close"]]}, "look like returns"),
        ({"returns": np.log(CLOSES[::-1]).diff()}, "run newest first"),
        ({"returns": RETURNS.mask(RETURNS.index == "1999-01-07")}, r"index 3 \(1999-01-07\)"),
        ({"returns": pd.concat([TABLE, TABLE])}, "one symbol"),
        ({"returns": pd.concat({"A": TABLE, "B": TABLE}, axis=1)}, "one symbol"),
        ({"returns": TABLE[["Open", "Volume"]]}, "this one has Open, Volume"),
        ({"returns": TABLE, "close": CLOSES}, "twice"),
        ({"returns": pd.DataFrame({"date": ["2/1/20", "1/1/20"], "close": 1})}, "no dates"),
        ({"close": CLOSES[1:], "high": CLOSES[:-1], "low": CLOSES[1:]}, "dates of high differ"),
        ({"returns": "prices.csv"}, "read it first"),
        ({"returns": RETURNS, "fix": ["beta1"]}, "maps names"),
        ({"returns": RETURNS, "mean": 0}, "words"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        fit(**{"spec": "garch"} | arguments)


def test_a_result_does_not_follow_later_changes_to_its_input():
    returns = RETURNS.to_numpy(copy=True)
    result = fit("garch", returns)
    returns[:] = 0
    assert result.data.returns.any()


@pytest.mark.slow
def test_fitting_an_array_loads_neither_pandas_nor_matplotlib():
    script = (
        "import sys, estimators; repr(estimators.fit('ewma', [0.01, -0.01] * 10));"
        "print({'pandas', 'matplotlib', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
