"""Rows of one symbol that a venue, a series or a share class tells apart; and versions of a bar."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files import Selection, read
from streamer.files.formats import source
from streamer.files.series.of_ticks import TickSeries
from tests.support.reading import by_symbol, notes_of, prices_of, records_of, saved, skipped_lines

DAYS = np.busday_offset("2019-01-07", np.arange(1200))


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("name", ["SERIES", "Gattung", "mkt_seg"])
@pytest.mark.parametrize("labels", [("E1", "EQ"), ("PR", ""), (7, 3)])
def test_the_most_traded_series_is_read_whatever_its_column_is_called(tmp_path, name, labels):
    minor, main = labels
    rows = [("2024-03-11", f"S{n}", main, 10.5, 100 + n) for n in range(1100)]
    rows += [("2024-03-11", "Z", minor, 34.5, 90), ("2024-03-11", "Z", main, 344.5, 9000)]
    path = saved(tmp_path, table(f"date,symbol,{name},close,volume", rows))
    assert prices_of(by_symbol(read(path, FileSettings()))["Z"]) == [344.5]
    assert f"the column {name!r} tells apart the rows of 'Z'" in notes_of(path)
    assert skipped_lines(path) == {"a less traded series": [1102]}
    chosen = FileSettings(series=str(minor), columns={"series": name})
    assert prices_of(by_symbol(read(path, chosen))["Z"]) == [34.5]


@pytest.mark.parametrize("name", ["class", "exchange"])
def test_another_instrument_never_gets_in(tmp_path, name):
    """Not on a day when it is the busier one, nor on one when it trades alone."""
    rows = [(DAYS[n], "X", "A", 100 + n, 500) for n in (0, 1, 3, 4)]
    rows += [(DAYS[n], "X", "B", 20 + n, 900 if n == 1 else 5) for n in range(5)]
    path = saved(tmp_path, table(f"date,symbol,{name},close,volume", rows))
    assert prices_of(records_of(path)) == [100, 101, 103, 104]
    assert prices_of(records_of(path, series="B")) == [20, 21, 22, 23, 24]
    with pytest.raises(InputError, match=r"no series 'C', only 'A', 'B'|--column series=NAME"):
        records_of(path, series="C")


def test_a_stock_that_moves_between_series_stays_whole(tmp_path):
    rows = [(DAYS[n], "X", series, 100 + n) for n, series in enumerate(["EQ", "BE", "BE", "EQ"])]
    path = saved(tmp_path, table("date,symbol,series,close", rows))
    assert prices_of(records_of(path)) == [100, 101, 102, 103]
    assert "'series' tells apart" in notes_of(path)


def test_a_class_is_found_beside_a_venue_that_never_changes(tmp_path):
    rows = [(day, "X", "NYSE", *row) for day in DAYS[:6] for row in (("A", 90, 1), ("B", 30, 7))]
    path = saved(tmp_path, table("date,ticker,exchange,kind,close,volume", rows))
    assert prices_of(records_of(path)) == [30] * 6


def test_symbols_that_start_past_the_first_rows_are_told_apart(tmp_path):
    rows = [(day, name, price) for name, price in (("A", 10.5), ("B", 20.5)) for day in DAYS]
    found = by_symbol(read(saved(tmp_path, table("date,papel,close", rows)), FileSettings()))
    assert {name: set(prices_of(bars)) for name, bars in found.items()} == {
        "A": {10.5},
        "B": {20.5},
    }


def test_tables_below_each_other_are_refused(tmp_path):
    rows = [(day, price) for price in (10.5, 20.5) for day in DAYS]
    with pytest.raises(InputError, match=r"many rows share a time .*\(lines 1202, 1203"):
        records_of(saved(tmp_path, table("date,close", rows)))


@pytest.mark.parametrize("newest_first", [False, True])
def test_versions_of_a_bar_are_passed_on_in_order(tmp_path, newest_first):
    rows = [(day, 100.5, "") for day in DAYS[:5]]
    rows += [(DAYS[4], 101 + n, "corrected") for n in range(6)] + [(DAYS[5], 99, "")]
    path = saved(tmp_path, table("date,close,status", rows[:: -1 if newest_first else 1]))
    assert prices_of(records_of(path)) == [price for _, price, _ in rows]
    assert "read as revised" in notes_of(path)


def quotes(name, offset=0.0):
    """One venue follows a price that wanders. Two others stand far off it, on either side."""
    random = np.random.default_rng(5)
    rows, mids = [], []
    for n, mid in enumerate(np.round(100 + np.cumsum(random.normal(0, 0.01, 300)), 2)):
        venues = [("K", mid - 0.01, mid + 0.01), ("P", 90, 101), ("Z", 99, 125)]
        for at, (venue, bid, ask) in enumerate(venues[: 3 - n % 2]):
            shift = offset * at
            rows.append((1710000000000 + 731 * n + at, "X", venue, bid + shift, ask + shift))
            mids.append(mid)
    return table(f"time,symbol,{name},bid,ask", rows), mids


@pytest.mark.parametrize("name", ["exchange", "Handelsplatz"])
@pytest.mark.parametrize("block_bytes", [1 << 20, 2048])
def test_venues_quotes_give_the_best_bid_and_offer(tmp_path, monkeypatch, name, block_bytes):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    text, mids = quotes(name)
    path = saved(tmp_path, text)
    assert prices_of(records_of(path)) == pytest.approx(mids)
    assert f"{name!r} tells apart" in notes_of(path)
    assert set(prices_of(records_of(path, series="P"))) == {95.5}


def test_quotes_at_different_levels_are_not_consolidated(tmp_path):
    text, mids = quotes("exchange", offset=400)
    assert set(np.round(prices_of(records_of(saved(tmp_path, text))), 2)) == set(mids)


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9), st.integers(1, 4)), max_size=30),
    st.integers(1, 9),
)
def test_best_quotes_equal_a_plain_order_book(updates, step):
    updates = [(0, 5, 1), (1, 4, 3), *updates]
    book, expected = {}, []
    for venue, bid, spread in updates:
        ask = bid + spread
        for own in book.values():
            own[:] = own[0] if own[0] <= ask else 0, own[1] if own[1] >= bid else np.inf
        book[venue] = [bid, ask]
        best = max(own[0] for own in book.values()), min(own[1] for own in book.values())
        expected += [best] if best[0] else []
    dtype = [("code", "i8"), ("series", "i8"), ("bid", "f8"), ("ask", "f8")]
    rows = np.array([(0, venue, bid, bid + spread) for venue, bid, spread in updates], dtype)
    series = TickSeries("best quotes")
    parts = [
        series.merged(rows[at : at + step], lambda *_: None) for at in range(0, len(rows), step)
    ]
    assert np.concatenate(parts)[["bid", "ask"]].tolist() == expected


def test_a_suffix_is_part_of_the_symbol(tmp_path):
    rows = [
        (1710000000000 + 731 * n, venue, "BRK", suffix, price - spread, price + spread)
        for n, (venue, spread) in enumerate([("K", 1), ("P", 9)] * 3)
        for suffix, price in (("A", 900), ("B", 60), ("", 20))
    ]
    path = saved(tmp_path, table("time,EX,SYM_ROOT,SYM_SUFFIX,BID,ASK", rows))
    found = by_symbol(read(path, FileSettings()))
    assert {name: set(ticks[["price", "spread"]].tolist()) for name, ticks in found.items()} == {
        "BRK.A": {(900, 2)},
        "BRK.B": {(60, 2)},
        "BRK": {(20, 2)},
    }
    assert set(prices_of(records_of(path, Selection("BRK.B")))) == {60}


def trades(name, labels, gap):
    random = np.random.default_rng(2)
    prices = np.round(100 + np.cumsum(random.normal(0, 0.01, 90)), 2)
    rows = [
        (1710000000000 + 731 * n, "X", labels[n % 3 == 0], price + gap * (n % 3 == 0))
        for n, price in enumerate(prices)
    ]
    return table(f"time,symbol,{name},price", rows)


@pytest.mark.parametrize(
    ("name", "labels", "gap", "count", "note"),
    [
        ("exchange", "NQ", 0, 90, "read as one stream"),
        ("SHRCLS", "BA", 0, 60, "the most traded is read"),
        ("klasse", "BA", 30, 60, "with --column series=klasse"),
    ],
)
def test_trades_of_several_series(tmp_path, name, labels, gap, count, note):
    path = saved(tmp_path, trades(name, labels, gap))
    assert len(records_of(path)) == count
    assert note in notes_of(path)
    assert len(records_of(path, columns={"series": ""})) == 90


@pytest.mark.parametrize(("name", "labels", "gap"), [("side", "BS", 1), ("cond", "@F", 0.01)])
def test_sides_and_conditions_are_no_series(tmp_path, name, labels, gap):
    path = saved(tmp_path, trades(name, labels, gap))
    assert (len(records_of(path)), notes_of(path)) == (90, "")
