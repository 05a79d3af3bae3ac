"""Files of returns, and CRSP's prices, whose splits only the returns show."""

import numpy as np
import pytest

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files import Selection, read, read_values
from streamer.files.formats import source
from tests.support.reading import by_symbol, notes_of, prices_of, records_of, saved, times_of

DAYS = np.busday_offset("2024-01-08", np.arange(60))
RETURNS = np.round(np.random.default_rng(3).normal(0, 0.012, (60, 2)), 6)


def written(header, *columns, days=DAYS):
    rows = zip(days, *columns, strict=True)
    return header + "\n" * bool(header) + "".join(",".join(map(str, row)) + "\n" for row in rows)


def returns_of(bars):
    return bars["close"][1:] / bars["close"][:-1] - 1


@pytest.mark.parametrize("header", ["date,return", "date,Close", "date,AAPL", ""])
@pytest.mark.parametrize(("scale", "unit"), [(1, "fractions"), (100, "percent")])
def test_returns_are_refused_as_prices_and_compounded_on_request(tmp_path, header, scale, unit):
    path = saved(tmp_path, written(header, scale * RETURNS[:, 0]))
    with pytest.raises(InputError, match="looks like returns, not prices; add --returns"):
        records_of(path)
    for choice in (unit, "auto"):
        bars = records_of(path, returns=choice)
        assert returns_of(bars) == pytest.approx(RETURNS[:, 0])
    assert times_of(bars)[:2] == ["2024-01-05", "2024-01-08"]
    assert f"simple returns in {unit}" in notes_of(path, returns="auto")
    assert prices_of(read_values(path, FileSettings(), returns=True).records) == pytest.approx(
        scale * RETURNS[:, 0]
    )


def test_monthly_factors_with_a_code_for_missing_and_years_below(tmp_path):
    months = [f"{1998 + n // 12}{n % 12 + 1:02}" for n in range(60)]
    percent = np.round(400 * RETURNS, 2)
    percent[:3, 1] = -99.99
    text = "Factors\n\n" + written(",Mkt-RF,Mom,RF", *percent.T, [0.41] * 60, days=months)
    path = saved(tmp_path, text + "\n Annual Factors\n,Mkt-RF,Mom,RF\n1998,19.4,23.1,4.9\n")
    with pytest.raises(InputError, match="'Mkt-RF' looks like returns"):
        read(path, FileSettings())
    found = by_symbol(read(path, FileSettings(returns="auto")))
    assert times_of(found["Mkt-RF"])[:2] == ["1997-12-01", "1998-01-01"]
    assert returns_of(found["Mom"]) == pytest.approx(percent[3:, 1] / 100)


def test_a_long_table_newest_first_with_a_repeated_row(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 512)
    rows = [
        f"{day},{name},{value}\n"
        for day, pair in zip(DAYS, RETURNS, strict=True)
        for name, value in zip("AB", pair, strict=True)
    ]
    path = saved(tmp_path, "date,symbol,log_return\n" + "".join([rows[-1], *rows[::-1]]))
    bars = records_of(path, Selection("B"), returns="fractions")
    assert np.diff(np.log(bars["close"])) == pytest.approx(RETURNS[:, 1])


def test_returns_beside_prices(tmp_path):
    closes = 50 * np.cumprod(1 + RETURNS[:, 0])
    changes = [f"{value:.4%}" for value in RETURNS[:, 0]]
    path = saved(tmp_path, written("Date,Price,Change %", closes, changes))
    assert prices_of(records_of(path)) == pytest.approx(closes)
    assert returns_of(records_of(path, returns="auto")) == pytest.approx(RETURNS[:, 0])


@pytest.mark.parametrize(
    ("values", "unit", "message"),
    [
        (100 + RETURNS[:, 0], "auto", "looks like prices, not returns"),
        (12 * RETURNS[:, 0], "auto", "give --returns fractions or --returns percent"),
        ([f"{value:.2%}" for value in RETURNS[:, 0]], "fractions", "have a % sign"),
    ],
)
def test_refusals(tmp_path, values, unit, message):
    with pytest.raises(InputError, match=message):
        records_of(saved(tmp_path, written("date,X", values)), returns=unit)


@pytest.mark.parametrize("header", ["time,close", "date,T10Y2Y", "date,spread", ""])
def test_a_spread_through_zero_is_passed_on(tmp_path, header):
    spread = np.round(np.cumsum(RETURNS[:, 0]) - np.cumsum(RETURNS[:, 0]).mean(), 4)
    assert prices_of(records_of(saved(tmp_path, written(header, spread)))) == spread.tolist()


def test_a_named_close_is_a_price_however_it_moves(tmp_path):
    path = saved(tmp_path, written("date,basis", RETURNS[:, 0]))
    assert prices_of(records_of(path, columns={"close": "basis"})) == RETURNS[:, 0].tolist()


CRSP = [
    ("20240311", 80, 0.01, 2),
    ("20240312", -82, 0.025, 2),  # no trade: the midpoint
    ("20240313", 41.82, 0.02, 1),  # two for one
    ("20240313", 41.82, 0.02, 1),  # a row for each distribution
    ("20240314", 0, -99.0, 1),
    ("20240315", 46.002, "C", 1),
]


@pytest.mark.parametrize("column", ["RET", "CFACPR"])
def test_crsp_midpoints_and_splits(tmp_path, column):
    rows = [
        f"10107,{day},{price},{ret if column == 'RET' else by}\n" for day, price, ret, by in CRSP
    ]
    path = saved(tmp_path, f"PERMNO,date,PRC,{column}\n" + "".join(rows))
    bars = records_of(path)
    assert prices_of(bars) == [80, 82, 41.82, 41.82, 46.002]
    assert bars["adj_close"][1:] / bars["adj_close"][:-1] == pytest.approx([1.025, 1.02, 1, 1.1])
    assert "midpoint (line 3)" in notes_of(path)
    assert np.isnan(records_of(path, columns={"adj_close": ""})["adj_close"]).all()


def test_returns_that_are_not_the_closes_adjust_nothing(tmp_path):
    closes = 50 * np.cumprod(1 + RETURNS[:, 0])
    path = saved(tmp_path, written("date,PRC,RET", closes, 100 * RETURNS[:, 0]))
    assert np.isnan(records_of(path)["adj_close"]).all()
