"""What can be read in two ways is settled by evidence, or refused with the option to settle it."""

import pytest

from streamer.errors import InputError
from streamer.files.formats import source
from tests.support.reading import prices_of, records_of, saved, skipped_lines, times_of


def dated(*dates):
    return "Date,Close\n" + "".join(f"{date},{100 + at}.5\n" for at, date in enumerate(dates))


def priced(*prices, separator=";", other=""):
    rows = [[f"2024-03-{11 + at}", price, other] for at, price in enumerate(prices)]
    return "".join(separator.join(row) + "\n" for row in [["Date", "Close", "Change"], *rows])


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["11/03/2024", "12/03/2024", "13/03/2024"], "2024-03-11"),  # no 13th month
        (["03/11/2024", "03/12/2024", "03/13/2024"], "2024-03-11"),
        (["11/01/2024", "12/01/2024", "01/02/2024"], "2024-01-11"),  # the order of the rows
        (["01/11/2023", "01/12/2023", "01/01/2024", "01/02/2024"], "2023-11-01"),
        (["03/07/2024", "03/08/2024", "03/11/2024", "03/12/2024"], "2024-03-07"),  # a weekend
        (["01/02/2024 23:58", "01/02/2024 23:59", "02/02/2024 00:00"], "2024-02-01T23:58"),
        (["05/05/2024"], "2024-05-05"),
        (["07.04.2023"], "2023-04-07"),
        (["30/01/24", "31/01/24", "01/02/24"], "2024-01-30"),
        (["28-Sep-59", "29-Sep-59"], "1959-09-28"),
        (["Nov 23", "Dec 23", "Jan 24"], "2023-11-01"),
        (["2023-11", "2023-12"], "2023-11-01"),
        (["45365.39583", "45365.39653", "45365.39722"], "2024-03-14T09:30"),  # rounded serials
        (["45365.3958", "45365.3965", "45365.3972"], "2024-03-14T09:30"),
        (["-86400000", "-43200000", "0", "300000000000"], "1969-12-31"),
    ],
)
def test_dates_settled_by_evidence(tmp_path, dates, first):
    times = times_of(records_of(saved(tmp_path, dated(*dates))))
    assert (times[0], len(times)) == (first, len(dates))


@pytest.mark.parametrize("block_bytes", [8192, 1024, 256])
def test_evidence_may_come_late_in_the_file(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    times = [f"03/12/2024 {minute // 60:02}:{minute % 60:02}" for minute in range(1440)]
    path = saved(tmp_path, dated(*times, "03/13/2024 00:00"))
    assert times_of(records_of(path))[0] == "2024-03-12"


def test_unnamed_serial_numbers_are_known_by_their_weekends(tmp_path):
    days = [day for day in range(45362, 45390) if day % 7 > 1]
    bars = records_of(saved(tmp_path, "".join(f"{day},10.5\n" for day in days)))
    assert times_of(bars)[4:6] == ["2024-03-15", "2024-03-18"]


def test_trades_in_the_columns_of_bars_are_ticks(tmp_path):
    rows = [f"{1710000000000 + 137 * at**2},0,11,9,10.5\n" for at in range(30)]
    ticks = records_of(saved(tmp_path, "time,open,high,low,last\n" + "".join(rows)))
    assert ticks["price"].tolist() == [10.5] * 30


def test_an_empty_column_of_flags_is_no_symbol(tmp_path):
    assert skipped_lines(saved(tmp_path, "Date,USD,USD_FLAGS\n2024-03-11,1.5,\n")) == {}


def test_the_name_of_the_file_is_evidence(tmp_path):
    path = saved(tmp_path, dated("04/07/2023 10:00", "04/07/2023 10:01"), "EURUSD_20230407.csv")
    assert times_of(records_of(path))[0] == "2023-04-07T10:00"


def test_ambiguous_dates_need_the_option(tmp_path):
    path = saved(tmp_path, dated("01/02/2024", "01/03/2024", "01/04/2024"))
    with pytest.raises(InputError, match=r"'01/02/2024' is ambiguous.*--date-order dmy"):
        records_of(path)
    assert times_of(records_of(path, date_order="dmy"))[0] == "2024-02-01"
    assert times_of(records_of(path, date_order="mdy"))[0] == "2024-01-02"


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        (priced("119.380", "119.5"), [119.38, 119.5]),
        (priced("119.380", "1.119.500"), [119_380, 1_119_500]),
        (priced("119.380", "119.508", other="-0,11%"), [119_380, 119_508]),
        (priced("119.380", "119.508", other="-0.11%"), [119.38, 119.508]),
        (priced("998", "1.002"), [998, 1002]),
        (priced("119", "119.380"), [119, 119.38]),
        (priced("0.125", "0.126"), [0.125, 0.126]),
        (priced("119,380", "119,508"), [119.38, 119.508]),
        (priced("119.380", "119.508", separator=","), [119.38, 119.508]),
        (priced("(1,5)", "−2,5", "3,5-", "R$ 4,5"), [-1.5, -2.5, -3.5, 4.5]),
        (priced('"1,23,456.5"', "１２.５", separator=","), [123_456.5, 12.5]),
    ],
)
def test_decimal_marks_settled_by_evidence(tmp_path, text, prices):
    assert prices_of(records_of(saved(tmp_path, text))) == prices


@pytest.mark.parametrize(
    "text", [priced("119.380", "119.508"), priced('"119.380"', '"119.508"', separator=",")]
)
def test_an_ambiguous_decimal_mark_needs_the_option(tmp_path, text):
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=r"'119\.380'.*--decimal"):
        records_of(path)
    assert prices_of(records_of(path, decimal=".")) == [119.38, 119.508]
    assert prices_of(records_of(path, decimal=",")) == [119_380, 119_508]


TWO_PRICES = "2024-03-11,10.5,70.5\n2024-03-12,10.6,70.1\n2024-03-13,10.4,70.9\n"


@pytest.mark.parametrize(
    ("header", "column"), [("", "3"), ("Date,Close,Close\n", 3), ("Date,High,Low\n", "low")]
)
def test_an_ambiguous_price_needs_the_option(tmp_path, header, column):
    path = saved(tmp_path, header + TWO_PRICES)
    with pytest.raises(InputError, match="--column close="):
        records_of(path)
    assert prices_of(records_of(path, columns={"close": column})) == [70.5, 70.1, 70.9]


def test_a_chosen_close_keeps_no_range_that_is_not_its_own(tmp_path):
    path = saved(tmp_path, "Date,Open,High,Low,Close,Adj Close\n2024-03-11,10,12,9,11,5.5\n")
    (bar,) = records_of(path, columns={"close": "adj close"})
    assert str(bar.tolist()[1:6]) == "(nan, nan, nan, 5.5, nan)"
    (bar,) = records_of(path, columns={"adj_close": ""})
    assert str(bar.tolist()[1:6]) == "(10.0, 12.0, 9.0, 11.0, nan)"


HALF_CONVERTED = ["2024-10-03", "2024-11-03", "2024-12-03", "3/13/2024", "3/14/2024", "3/15/2024"]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (dated("13/03/2024", "14/03/2024", "03/15/2024"), {}, "no one order"),
        (dated("03/13/2024", "03/14/2024"), {"date_order": "dmy"}, "does not fit the date"),
        (dated(*HALF_CONVERTED), {}, "may have swapped"),
        (dated("1.64762E+12", "1.64771E+12"), {}, "has rounded the times"),
        (dated("09:30:00", "09:31:00"), {}, "no column has their dates"),
        (dated("spring", "summer"), {}, "cannot read 'spring' in 'Date'"),
        (dated(*["2024-03-11"] * 9), {}, "many rows share a time"),
        (dated("2024-03-11 09:30 CST", "2024-03-11 09:31 CST"), {}, "--file-timezone"),
        (dated("2024-03-11"), {"columns": {"close": "Last"}}, "no such column among 'Date'"),
        (priced("1,5", "2,5"), {"decimal": "."}, "does not fit '1,5'"),
        (priced("high", "low"), {}, "cannot read 'high' in 'Close'"),
        ("Date,Close\n2024-03-11,12,5\n2024-03-12,12,7\n", {}, "must be in quotes"),
        (dated("2024-03-11 09:30:01 +01 00 ?", "2024-03-11 09:30:02 +01 00 ?"), {}, "cannot read"),
        ("T,s,b,a\n1710000000001,X,1.5,1.6\n1710000000002,X,1.4,1.7\n", {}, "cannot tell which"),
        ("close\n1.5\n1.6\n", {}, "volmon fit"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, settings, message):
    with pytest.raises(InputError, match=message):
        records_of(saved(tmp_path, text), **settings)
