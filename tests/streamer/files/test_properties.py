"""Whatever the bytes, the reader gives records or an InputError."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files import read
from streamer.files.cells.arrow import strings
from streamer.files.cells.numbers import parse_numbers
from streamer.files.cells.timestamps import TimeFormat, parse_stamps
from streamer.files.rows.external_sort import in_time_order
from streamer.offline.inspect import summarise
from tests.support.reading import saved

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = [
    b"Date,Open,High,Low,Close\n2024-03-11,1.5,2,1,1.7\n2024-03-12,1.7,2.5,1.5,2\n",
    b'"Data";"Ultimo";"Var%"\n"13.03.2024";"1.119,5";"1,5%"\n"12.03.2024";"1.118,5";"1%"\n',
    b"7,10.5,1,1710000000123,True\n8,10.6,30,1710000000456,False\n9,10.4,2,1710000000789,True\n",
    b"Price,Close,Close\nTicker,A,B\nDate,,\n2024-03-11,1,2\n2024-03-12,,3\n",
    b"<TICKER>\t<DATE>\t<TIME>\t<BID>\t<ASK>\nX\t20231029\t023000\t1\t2\nY\t20231029\t020000\t1\t\n",
    b'{"t": 1710000000.5, "p": 1, "id": "a"}\n{"t": 1710000001, "p": "2", "id": "b"}\n',
]
NAMES = ["", "date", "time", "year", "symbol", "open", "high", "low", "close", "price", "bid"]
NAMES += ["ask", "id", "exchange", "volume", "x", "A.Close", "Ticker"]
CELLS = [
    ["2024-03-11", "2024-03-12", "2023-10-29 02:30", "9999-99-99", "2024-03-11T10:00:00+99:00"],
    ["01/02/2024", "13/02/24", "02/30/2024", "Mar 24", "1 May 1650", "01.02.2024 25:61"],
    ["1710000000", "1710000000123", "-1", "0", "9" * 19, "9" * 30, "1e308", "20240311", "2024"],
    ["1.5", "1,5", "1.234", "-0.0", "1e-400", "(3)", "45000.5", "093000", "inf", "7"],
    ["09:30", "9:30 PM", "24:00:00", "09:30 Mars/Base"],
    ["A", "B", '"', "", " ", "nan", "\0", "é", "１"],
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "date_order": st.sampled_from(["dmy", "mdy", "ymd"]),
        "decimal": st.sampled_from(".,"),
        "timezone": st.just("Europe/Paris"),
        "columns": st.dictionaries(
            st.sampled_from(
                ["time", "date", "symbol", "close", "price", "bid", "ask", "id", "low"]
            ),
            st.sampled_from(["", "1", "2", "3"]),
            max_size=2,
        ),
    },
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def read_or_refuse(folder, content, options):
    path, settings = saved(folder, content), FileSettings(**options)
    with suppress(InputError):
        counted = sum(summary["rows"] for summary in summarise(read(path, settings)))
        assert counted == sum(len(chunk.records) for chunk in read(path, settings)) > 0


@st.composite
def tables(draw):
    usual = draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=6))
    anything = st.sampled_from([cell for kind in CELLS for cell in kind])
    row = st.tuples(*map(st.sampled_from, usual)) | st.lists(anything, max_size=7)
    header = st.lists(st.sampled_from(NAMES), min_size=len(usual), max_size=len(usual))
    rows = draw(st.lists(header, max_size=2)) + draw(st.lists(row, min_size=1, max_size=12))
    return "\n".join(map(draw(st.sampled_from(",;\t| ")).join, rows))


@st.composite
def damaged(draw):
    content = draw(st.sampled_from([*SEEDS, gzip.compress(SEEDS[0], mtime=0)]))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(content)))
        piece = draw(st.binary(max_size=3) | st.sampled_from([b",", b"\n", b'"', b"\r", b"9999"]))
        content = content[:at] + piece + content[at + draw(st.integers(0, 9)) :]
    return content


@given(tables(), OPTIONS)
def test_odd_tables(folder, text, options):
    read_or_refuse(folder, text, options)


@given(damaged() | st.binary(), OPTIONS)
def test_damaged_files(folder, content, options):
    read_or_refuse(folder, content, options)


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1),
    st.sampled_from(["{:.2f}", "{:,.2f}", "${:,.2f}", " {:,.2f} EUR", "{:.14e}"]),
    st.sampled_from(".,"),
)
def test_numbers_come_back_exactly(cents, pattern, mark):
    swap = str.maketrans(".,", ",." if mark == "," else ".,")
    texts = [pattern.format(amount / 100).translate(swap) for amount in cents]
    assert parse_numbers(strings(texts), mark).values.tolist() == [each / 100 for each in cents]


@given(
    st.lists(st.integers(-2 * 10**9, 4 * 10**9), min_size=1),
    st.sampled_from(["%-d/%-m/%Y %-H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%Y%m%d%H%M%S", "%c"]),
)
def test_times_come_back_exactly(seconds, pattern):
    texts = [time.strftime(pattern) for time in np.array(seconds, "M8[s]").tolist()]
    assert parse_stamps(strings(texts), TimeFormat()).wall.tolist() == [s * 10**9 for s in seconds]


@given(st.lists(st.lists(st.integers(0, 30), min_size=1), max_size=8), st.booleans())
def test_sorting_is_stable(batches, newest_first):
    places = iter(range(10**6))
    dtype = [("time", "i8"), ("place", "i8")]
    arrays = [np.array([(time, next(places)) for time in times], dtype) for times in batches]
    rows = [row for array in arrays for row in array.tolist()]
    found = [row for part in in_time_order(arrays, newest_first) for row in part.tolist()]
    assert found == sorted(rows[::-1] if newest_first else rows, key=lambda row: row[0])
