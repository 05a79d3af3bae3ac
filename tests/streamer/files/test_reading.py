"""Skipped rows, selection, order, merging and limits."""

import gzip
import threading
import zipfile

import numpy as np
import pytest

from streamer.config.files import FileSettings
from streamer.core.records import DATED, FORMING
from streamer.core.timeunits import NEVER
from streamer.errors import InputError
from streamer.files import Selection, read, read_merged, read_values
from streamer.files.formats import source
from tests.support.reading import by_symbol, prices_of, records_of, saved, skipped_lines, times_of

DEFAULTS = FileSettings()
LONG = "date,symbol,close\n" + "".join(
    f"2024-03-{day},{symbol},{base + day}\n"
    for symbol, base in (("NA", 100), ("B", 200))
    for day in (11, 12, 13)
)
DIRTY = """A title

Date,Close,Note
2024-03-11,10.5,
2024-03-12,null,

2024-02-30,10.7,
2024-03-13,1O.8,
2024-03-14,1,010.9,shifted
2024-03-15,11.0,"a stray quote
2024-03-18,-11.1
,11.2,
2024-03-19,11.3,"fine"
2024-03-20,1"""


@pytest.mark.parametrize("block_bytes", [1 << 20, 100])
def test_skipped_rows_have_a_reason_and_a_line(tmp_path, monkeypatch, caplog, block_bytes):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    path = saved(tmp_path, DIRTY)
    assert prices_of(records_of(path)) == [10.5, 11.0, -11.1, 11.3]
    assert "prices.csv: skipped 1 row: no price (line 5)" in caplog.text
    assert skipped_lines(path) == {
        "no price": [5],
        "unreadable time": [7],
        "unreadable price": [8],
        "too many cells": [9],
        "no time": [12],
        "cut short": [14],
    }


def test_json_lines_are_numbered_as_in_the_file(tmp_path):
    text = '{"time": 1710000000, "price": 1}\n{"time":\n\n{"time": 1710000001}\n'
    path = saved(tmp_path, text + '{"price": 2, "time": 1710000002}')
    assert prices_of(records_of(path)) == [1, 2]
    assert skipped_lines(path) == {"not a JSON object": [2], "no price": [4]}


def test_quotes(tmp_path):
    text = "time,bid,ask\n1710000001,10,12\n1710000002,11,\n1710000003,0,12\n"
    ticks = records_of(saved(tmp_path, text + "1710000004,13,12\n1710000005,-3,-2\n"))
    assert prices_of(ticks) == [11, 11.5, 6, 12.5, -2.5]
    assert ticks["spread"].tolist() == [2, 1, 12, -1, 1]


def test_volume_and_final_are_ignored_where_unreadable(tmp_path):
    rows = ["11,1,5,true", "12,2,0,?", "13,3,many,False", "13,4,-1,0", "13,5,,1"]
    text = "".join(f"2024-03-{row}\n" for row in rows)
    for header, columns in (("volume,final", {}), ("n,done", {"volume": "n", "final": "done"})):
        bars = records_of(saved(tmp_path, f"date,close,{header}\n{text}"), columns=columns)
        assert prices_of(bars) == [1, 2, 3, 4, 5]
        assert str(bars["volume"].tolist()) == "[5.0, 0.0, nan, nan, nan]"
        assert (bars["flags"] == DATED | FORMING).tolist() == [False, False, True, True, False]


def test_forming_versions_of_every_bar_are_no_ambiguity(tmp_path):
    rows = [
        f'{{"time": {1710000000 + 60 * (n // 3)}, "close": {n + 1}, "final": {final}}}\n'
        for n, final in enumerate(["false", "false", "true"] * 6)
    ]
    assert records_of(saved(tmp_path, "".join(rows)))["flags"].tolist() == [FORMING, FORMING, 0] * 6


def test_each_symbol_of_a_wide_table_has_its_own_volume(tmp_path):
    path = saved(tmp_path, "Date,Close_A,Close_B,Volume_A,Volume_B\n2024-03-11,1.5,2.5,70,0\n")
    found = by_symbol(read(path, DEFAULTS))
    assert {name: bars["volume"][0] for name, bars in found.items()} == {"A": 70, "B": 0}


@pytest.mark.parametrize("days", [0, 1100])
def test_a_midnight_among_shorter_bars_is_no_date(tmp_path, days):
    dates = np.datetime64("2024-03-15") - np.arange(days, 0, -1)
    hours = np.datetime64("2024-03-15T00:00") + 60 * np.arange(30)
    path = saved(tmp_path, "time,close\n" + "".join(f"{time},1\n" for time in [*dates, *hours]))
    expected = [DATED] * days + [0] * len(hours)
    assert records_of(path)["flags"].tolist() == expected


def test_late_ticks_are_left_to_the_core(tmp_path):
    rows = [f"{1710000000 + second},{second}\n" for second in (1, 3, 2, 4, 5, 5)]
    assert prices_of(records_of(saved(tmp_path, "".join(rows)))) == [1, 3, 2, 4, 5, 5]


def test_ticks_of_one_time_are_reversed_with_their_file(tmp_path):
    text = "time,price\n1710000002,4\n1710000001,3\n1710000001,2\n1710000000,1\n"
    assert prices_of(records_of(saved(tmp_path, text))) == [1, 2, 3, 4]


def test_minute_bars_after_daily_ones_keep_their_times(tmp_path):
    times = ["2024-03-11", "2024-03-12", "2024-03-13", "2024-03-14"]
    times += [f"2024-03-15T09:3{minute}" for minute in range(9)]
    path = saved(tmp_path, "time,close\n" + "".join(f"{time},1\n" for time in times))
    assert times_of(records_of(path)) == times


def test_the_busiest_venue_gives_the_bar(tmp_path):
    text = "date,exchange,close,volume\n2024-03-11,A,1,5\n2024-03-11,B,2,9\n2024-03-12,A,3,1\n"
    path = saved(tmp_path, text)
    assert prices_of(records_of(path)) == [2, 3]
    assert skipped_lines(path) == {"another venue's bar for the same time": [2]}


def test_symbols_are_picked_or_named(tmp_path):
    long = saved(tmp_path, LONG)
    assert list(by_symbol(read(long, DEFAULTS))) == ["NA", "B"]
    assert prices_of(records_of(long, Selection("b"))) == [211, 212, 213]
    with pytest.raises(InputError, match="no symbol 'C', only 'NA', 'B'"):
        records_of(long, Selection("C"))
    single = saved(tmp_path, LONG.partition("2024-03-11,B")[0])
    assert list(by_symbol(read(single, DEFAULTS, Selection("C")))) == ["C"]
    unnamed = saved(tmp_path, gzip.compress(b"date,close\n2024-03-11,1\n"), "BRK.B.csv.gz")
    assert list(by_symbol(read(unnamed, DEFAULTS))) == ["BRK.B"]
    assert list(by_symbol(read(unnamed, DEFAULTS, Selection("C")))) == ["C"]


def test_start_and_end_are_inclusive(tmp_path):
    text = "time,price\n2024-03-11 23:59:59,1\n2024-03-12 00:00,2\n2024-03-12 23:59:59.9,3\n"
    path = saved(tmp_path, text + "2024-03-13 00:00,4\n")
    assert prices_of(records_of(path, Selection(None, "2024-03-12", "2024-03-12"))) == [2, 3]
    assert prices_of(records_of(path, Selection(end="2024-03-12T01:00+01:00"))) == [1, 2]
    with pytest.raises(InputError, match="--start: write 'March'"):
        Selection(start="March")


def test_files_merge_by_time(tmp_path):
    ticks = saved(tmp_path, "time,price\n2024-03-11 10:00:01,1\n2024-03-12 10:00:02,2\n", "T.csv")
    chunks = read_merged([saved(tmp_path, LONG), ticks], DEFAULTS)
    prices = [price for chunk in chunks for price in prices_of(chunk.records)]
    assert prices == [111, 211, 1, 112, 212, 2, 113, 213]


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("close\n1.5\n1.7\n1.6\n", {}, [1.5, 1.7, 1.6]),
        ("close\n1.5\n1.7\n1.6\n", {"newest_first": True}, [1.6, 1.7, 1.5]),
        ("Kurs\n1,5\n1,7\n1,6\n", {}, [1.5, 1.7, 1.6]),
        ("  0.125\n -0.231\n 1e-2\n", {}, [0.125, -0.231, 0.01]),
        ('"","x"\n"1",0.5\n"2",-0.7\n"3",0.1\n', {}, [0.5, -0.7, 0.1]),
        ("t,close,return\n1,10,0.5\n2,11,-0.7\n3,12,0.1\n", {}, [0.5, -0.7, 0.1]),
    ],
)
def test_undated_values(tmp_path, text, options, values):
    _, bars = read_values(saved(tmp_path, text), FileSettings(**options), Selection(), returns=True)
    assert prices_of(bars) == values
    assert (bars["time"] == NEVER).all()


def test_values_are_of_one_symbol(tmp_path):
    with pytest.raises(InputError, match="choose one with --symbol"):
        read_values(saved(tmp_path, LONG), DEFAULTS)


def test_cutting_off_the_future_changes_no_earlier_record(tmp_path):
    random = np.random.default_rng(1)
    days = np.busday_offset("2024-01-15", np.arange(40)).tolist()
    lines = [f"{day:%d/%m/%Y} 17:30;{random.uniform(990, 1010):.1f}\n" for day in days]
    whole = records_of(saved(tmp_path, "Date;Close\n" + "".join(lines)))
    for count in range(2, 40, 3):
        part = records_of(saved(tmp_path, "Date;Close\n" + "".join(lines[:count])))
        assert part.tobytes() == whole[:count].tobytes()


def test_an_archive_of_several_files_needs_a_choice(tmp_path):
    path = tmp_path / "two.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "date,close\n2024-03-11,1\n")
        archive.writestr("in/b.csv", "date,close\n2024-03-11,2\n")
    with pytest.raises(InputError, match="choose one with --sheet"):
        records_of(path)
    assert prices_of(records_of(path, sheet="b.csv")) == [2]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (lambda: b"", {}, "it is empty"),
        (lambda: "Date,Close\n", {}, "no rows of data"),
        (lambda: "Date,Close\n2024-03-11,null\n", {}, "no usable rows.*no price"),
        (lambda: "<!DOCTYPE html><p>Too many requests", {}, "web page"),
        (lambda: bytes(range(256)) * 9, {}, "not a table"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "as a workbook"),
        (lambda: b"PAR1 and no more", {}, "as Parquet"),
        (lambda: b"PK\x03\x04 and no more", {}, "damaged"),
        (lambda: gzip.compress(LONG.encode())[:-9], {}, "cut short"),
        (lambda: LONG + "9" * (2 << 20), {}, "line 8 is longer.*files.max_line_bytes"),
        (lambda: gzip.compress(LONG.encode() + (b" " * 999 + b"\n") * 20_000), {}, "packing_ratio"),
        (lambda: "1," * 20_000, {}, "files.max_columns"),
        (lambda: gzip.compress(LONG.encode() * 99), {"max_unpacked_bytes": 999}, "max_unpacked"),
    ],
)
def test_refusals(tmp_path, content, settings, message):
    with pytest.raises(InputError, match=rf"prices\.csv: .*{message}"):
        records_of(saved(tmp_path, content()), **settings)


def test_reading_ahead_keeps_an_error_in_its_place_and_leaves_no_thread(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 1024)
    rows = "".join(f"{1710000000000 + at},1.5\n" for at in range(3000))
    path = saved(tmp_path, "time,price\n" + rows + "9" * 5000)
    settings, before, count = FileSettings(max_line_bytes=2048), set(threading.enumerate()), 0
    next(iter(read(path, settings)))
    assert set(threading.enumerate()) <= before
    with pytest.raises(InputError, match="line 3002 is longer"):
        for chunk in read(path, settings):
            count += len(chunk.records)
    assert count == 3000
    assert set(threading.enumerate()) <= before


def test_what_is_no_file(tmp_path):
    for path, message in ((tmp_path / "absent", "No such file"), (tmp_path, "directory")):
        with pytest.raises(InputError, match=message):
            read(path, DEFAULTS)


def test_empty_lines_in_a_wide_table_make_no_huge_batch(tmp_path):
    header, row = ",".join(f"S{n}" for n in range(200)), ",".join(["1.5"] * 200)
    path = saved(tmp_path, f"date,{header}\n2024-03-11,{row}" + "\n" * 12_000 + f"2024-03-12,{row}")
    sizes = [len(batch.lines) for batch in read(path, DEFAULTS).table.batches([0, 200])]
    assert sum(sizes) == 12_001
    assert max(sizes) < 6000
    assert times_of(records_of(path, Selection("S7"))) == ["2024-03-11", "2024-03-12"]
