"""Arrow, old workbooks, fixed-width text, and symbols in any alphabet."""

import io
from datetime import date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pytest
import xlwt
from pyarrow import feather

from streamer.config.files import FileSettings
from streamer.errors import InputError
from streamer.files import Selection, read, read_frame
from streamer.files.formats import source
from tests.support.reading import (
    by_symbol,
    notes_of,
    prices_of,
    records_of,
    saved,
    skipped_lines,
    times_of,
)

DAYS = ["2024-03-14", "2024-03-15", "2024-03-18"]
CLOSES = [119.125, 120.375, 118.625]
TABLE = pa.table({"date": list(map(datetime.fromisoformat, DAYS)), "close": CLOSES})


def arrow_bytes(form):
    sink = io.BytesIO()
    if form == "stream":
        with pa.ipc.new_stream(sink, TABLE.schema) as writer:
            writer.write_table(TABLE, max_chunksize=2)
    elif form == "version 1":
        feather.write_feather(TABLE, sink, version=1)
    else:
        feather.write_feather(TABLE, sink, compression=form, chunksize=2)
    return sink.getvalue()


@pytest.mark.filterwarnings("ignore:.*Feather")
@pytest.mark.parametrize("form", ["lz4", "zstd", "version 1", "stream"])
def test_arrow_files(tmp_path, form):
    bars = records_of(saved(tmp_path, arrow_bytes(form)))
    assert (times_of(bars), prices_of(bars)) == (DAYS, CLOSES)
    with pytest.raises(InputError, match="cannot be read"):
        records_of(saved(tmp_path, arrow_bytes(form)[:-30]))


class Exported:
    """All that volmon asks of a polars DataFrame."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


@pytest.mark.parametrize("wrap", [lambda table: table, Exported, lambda table: table.to_reader()])
def test_arrow_tables_in_the_types_of_polars(wrap):
    columns = {
        "date": list(map(date.fromisoformat, DAYS)),
        "symbol": pa.DictionaryArray.from_arrays([0] * 3, pa.array(["X"], pa.string_view())),
        "exchange": pa.array(["N"] * 3, pa.string_view()),
        "close": [Decimal(str(close)) for close in CLOSES],
    }
    table = pa.concat_tables([pa.table(columns)[:1], pa.table(columns)[1:]])
    bars = by_symbol(read_frame(wrap(table), FileSettings()))["X"]
    assert (times_of(bars), prices_of(bars)) == (DAYS, CLOSES)


def test_what_is_no_table():
    with pytest.raises(InputError, match="Arrow table, not list"):
        read_frame([1, 2], FileSettings())


@pytest.mark.parametrize("dates_1904", [False, True])
def test_old_workbooks(tmp_path, dates_1904):
    book = xlwt.Workbook()
    book.dates_1904 = dates_1904
    book.add_sheet("About").write(0, 0, "Prices")
    sheet = book.add_sheet("Data")
    for column, name in enumerate(["Date", "Time", "Close"]):
        sheet.write(2, column, name)
    for row, (day, close) in enumerate(zip(DAYS, CLOSES, strict=True), 3):
        sheet.write(row, 0, date.fromisoformat(day), xlwt.easyxf(num_format_str="D/M/YY"))
        sheet.write(row, 1, time(9, 30), xlwt.easyxf(num_format_str="h:mm"))
        sheet.write(row, 2, close)
    sheet.write(6, 0, "2024-03-19")
    sheet.write(6, 1, "09:30")
    sheet.row(6).set_cell_error(2, "#N/A!")
    book.save(path := tmp_path / "prices.xls")
    bars = records_of(path)
    assert (times_of(bars), prices_of(bars)) == (DAYS, CLOSES)
    assert skipped_lines(path) == {"no price": [7]}


@pytest.mark.parametrize(
    "row",
    [
        "012024031{n}02ABCD3       010ABC  ON   R$  000000000182900000000019000000000001828",
        "2024031{n}ABCD      10.25",
        "2024-03-1{n} 1010.25001012.5000",
        "2024-03-1{n}  {blank:5}  10.25  11.50",
    ],
)
def test_fixed_width_files_are_named(tmp_path, row):
    text = "".join(row.format(n=n, blank="9.5" * (n % 2)) + "\n" for n in range(1, 6))
    with pytest.raises(InputError, match="fixed-width"):
        records_of(saved(tmp_path, text))


@pytest.mark.parametrize("separator", " ,")
def test_even_lines_with_a_long_code_are_not_fixed_width(tmp_path, separator):
    rows = [separator.join([day, "US0378331005", "10.25"]) + "\n" for day in DAYS]
    assert prices_of(records_of(saved(tmp_path, "".join(rows)))) == [10.25] * 3


def test_a_blank_cell_far_down_aligned_columns_shifts_nothing(tmp_path):
    rows = [f"{1710000000 + 60 * n}  {'9.25' * (n != 70):5}  10.25  300\n" for n in range(72)]
    path = saved(tmp_path, "time  open  close  volume\n" + "".join(rows))
    assert set(prices_of(records_of(path))) == {10.25}
    assert skipped_lines(path) == {"a blank cell among fixed-width columns": [72]}


def long_table(*symbols):
    return "date,symbol,close\n" + "".join(
        f"{day},{name},1.5\n" for name in symbols for day in DAYS
    )


@pytest.mark.parametrize(
    ("encoding", "symbols"),
    [
        ("cp1251", ["Газпром", "СБЕР", "ВТБ"]),
        ("gbk", ["贵州茅台", "万科A", "上证指数"]),
        ("cp932", ["トヨタ自動車", "任天堂", "ｿﾆｰ"]),
        ("cp949", ["삼성전자", "SK하이닉스", "코스피"]),
        ("cp1252", ["Nestlé", "Ørsted", "Münchener Rück"]),
    ],
)
def test_symbols_in_a_code_page_under_a_plain_header(tmp_path, monkeypatch, encoding, symbols):
    monkeypatch.setattr(source, "BLOCK_BYTES", 1024)
    for names in (symbols, *([name] for name in symbols), [*map(str, range(100, 160)), *symbols]):
        path = saved(tmp_path, long_table(*names).encode(encoding))
        assert list(by_symbol(read(path, FileSettings()))) == names
        assert f"the encoding {encoding} is a guess" in notes_of(path)
    assert notes_of(path, encoding=encoding) == ""


@pytest.mark.parametrize(
    ("symbol", "spellings"),
    [
        ("BRK B", ["BRK B", "BRK\xa0B", "\u200bBRK\u202fB\xa0"]),
        ("600519", ["'600519", '="600519"', "600519"]),
        ("Nestlé", ["Nestle\u0301", "Nestlé", "Nestlé "]),
    ],
)
def test_what_looks_alike_is_one_symbol(tmp_path, symbol, spellings):
    rows = [f"{day},{name},1.5\n" for day, name in zip(DAYS, spellings, strict=True)]
    path = saved(tmp_path, "date,symbol,close\n" + "".join(rows))
    assert list(by_symbol(read(path, FileSettings()))) == [symbol]
    assert len(records_of(path, Selection(symbol))) == 3


def test_a_constant_count_is_no_symbol_and_a_peg_is(tmp_path):
    rows = "".join(f"100,{day},{close},1.9558\n" for day, close in zip(DAYS, CLOSES, strict=True))
    path = saved(tmp_path, "einheit,date,JPY,BGN\n" + rows)
    assert list(by_symbol(read(path, FileSettings()))) == ["JPY", "BGN"]
    assert "left out 'einheit'" in notes_of(path)
