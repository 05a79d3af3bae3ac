"""A clean file, saved again in the usual ways, gives the same records."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from arch.data import sp500

from streamer.config.files import FileSettings
from streamer.files import read_frame
from streamer.files.formats import source
from tests.support.reading import by_symbol, records_of, saved, skipped_lines

FRAME = sp500.load().iloc[:120].round(2)
CLEAN = FRAME.to_csv(lineterminator="\n")
LINES = CLEAN.splitlines()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(frame=FRAME, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        pd.DataFrame({"About": ["Daily prices", 2024]}).to_excel(writer, sheet_name="Notes")
        frame.to_excel(writer, sheet_name="Prices", **options)
    return buffer.getvalue()


def with_dates(dates):
    return FRAME.set_axis(pd.Index(dates, name="Date")).to_csv()


def european(pattern):
    swap = str.maketrans(".,", ",.")
    return FRAME.map(lambda value: pattern.format(value).translate(swap))


def renamed(names):
    return "\n".join([names, *LINES[1:]])


SAVES = {
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "UTF-16": lambda: CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda: CLEAN.encode("utf-16-be"),
    "UTF-32": lambda: CLEAN.encode("utf-32"),
    "Russian code page": lambda: renamed("Дата,Откр,Макс,Мин,Закр,Adj Close,Объём").encode(
        "cp1251"
    ),
    "Japanese code page": lambda: renamed("日付,始値,高値,安値,終値,調整後終値,出来高").encode(
        "cp932"
    ),
    "old Mac line ends": lambda: CLEAN.replace("\n", "\r"),
    "doubled line ends": lambda: CLEAN.replace("\n", "\r\r\n"),
    "no last line end": lambda: CLEAN.rstrip(),
    "bars": lambda: CLEAN.replace(",", " | "),
    "all quoted": lambda: FRAME.to_csv(quoting=1),
    "decimal commas": lambda: "sep=;\n" + FRAME.to_csv(sep=";", decimal=","),
    "grouped thousands": lambda: european("{:,.2f}").to_csv(),
    "no-break spaces": lambda: european("{:_.2f} zł").to_csv(sep=";").replace("_", "\xa0"),
    "apostrophes": lambda: FRAME.map("CHF {:_.2f}".format).to_csv().replace("_", "'"),
    "exponents": lambda: FRAME.to_csv(float_format="%.8E"),
    "titles": lambda: "S&P 500, daily\nExported,2024-05-01\nRows,120\n\n" + CLEAN,
    "long preamble": lambda: "# a remark\n" * 300 + CLEAN,
    "footer": lambda: CLEAN + "\n,,,,,,\nTotal,1,2,3,4,5,6\nSource: an exchange\n",
    "joined files": lambda: "\n".join([*LINES[:50], "\ufeff" + LINES[0], *LINES[50:]]),
    "trailing separators": lambda: "\n".join([LINES[0], *(line + ",," for line in LINES[1:])]),
    "capitals": lambda: CLEAN.upper(),
    "reversed columns": lambda: FRAME.reset_index().iloc[:, ::-1].to_csv(),
    "notes over lines": lambda: FRAME.assign(Note='a "b",\nc').to_csv(),
    "newest first": lambda: FRAME[::-1].to_csv(),
    "shuffled": lambda: FRAME.sample(frac=1, random_state=1).to_csv(),
    "day first": lambda: FRAME.to_csv(date_format="%d/%m/%Y"),
    "month first": lambda: FRAME.to_csv(date_format="%-m/%-d/%y"),
    "month names": lambda: FRAME.to_csv(date_format="%d-%b-%y"),
    "compact dates": lambda: FRAME.to_csv(date_format="%Y%m%d"),
    "six-digit dates": lambda: FRAME.to_csv(date_format="%y%m%d"),
    "serial dates": lambda: with_dates((FRAME.index - pd.Timestamp("1899-12-30")).days),
    "epoch seconds": lambda: with_dates(FRAME.index.as_unit("s").asi8),
    "epoch nanoseconds": lambda: with_dates(FRAME.index.as_unit("ns").asi8),
    "offsets": lambda: with_dates(FRAME.index.tz_localize("America/New_York")),
    "Tokyo midnights in UTC": lambda: with_dates(
        FRAME.index.tz_localize("Japan").tz_convert("UTC")
    ),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "zstd": lambda: pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": lambda: zipped(**{"a.csv": CLEAN, "status.txt": "ok", "__MACOSX/._a.csv": "x"}),
    "zipped workbook": lambda: zipped(**{"a.xlsx": workbook()}),
    "parquet": lambda: FRAME.to_parquet(),
    "workbook": lambda: workbook(startrow=3, startcol=2),
    "workbook of text": lambda: workbook(european("{:,.2f}")),
    "JSON Lines": lambda: FRAME.reset_index().to_json(
        orient="records", lines=True, date_format="iso"
    ),
    "JSON": lambda: json.dumps(
        {"results": FRAME.reset_index().astype({"Date": str}).to_dict("records")}, indent=1
    ),
}


def assert_is_the_frame(bars):
    np.testing.assert_array_equal(bars["time"], FRAME.index.as_unit("ns").asi8)
    prices = bars[["open", "high", "low", "close", "adj_close"]].tolist()
    np.testing.assert_array_equal(prices, FRAME.iloc[:, :5])


@pytest.mark.parametrize("way", SAVES)
def test_same_records(tmp_path, way):
    assert_is_the_frame(records_of(saved(tmp_path, SAVES[way]())))


@pytest.mark.parametrize("way", ["UTF-16", "newest first", "shuffled", "notes over lines", "gzip"])
def test_where_blocks_end_changes_nothing(tmp_path, monkeypatch, way):
    monkeypatch.setattr(source, "BLOCK_BYTES", 701)
    path = saved(tmp_path, SAVES[way]())
    assert_is_the_frame(records_of(path))
    assert skipped_lines(path) == {}


FRAMES = {
    "index": lambda: FRAME,
    "column": lambda: FRAME.reset_index(),
    "filtered": lambda: FRAME.reset_index().set_axis(np.arange(120) * 3),
    "zone": lambda: FRAME.tz_localize("Asia/Tokyo"),
    "periods": lambda: FRAME.to_period("D"),
    "dates": lambda: FRAME.set_axis(FRAME.index.date),
    "text": lambda: FRAME.reset_index().astype(str),
    "nullable": lambda: FRAME.convert_dtypes(),
    "two levels": lambda: pd.concat({"SPX": FRAME}, axis=1).swaplevel(axis=1),
    "symbol in the index": lambda: pd.concat({"SPX": FRAME}, names=["symbol"]),
}


@pytest.mark.parametrize("way", FRAMES)
def test_frames(way):
    (bars,) = by_symbol(read_frame(FRAMES[way](), FileSettings())).values()
    assert_is_the_frame(bars)


@pytest.mark.parametrize("name", [None, "Close", "SPX", 0])
def test_series(name):
    (bars,) = by_symbol(read_frame(FRAME["Close"].rename(name), FileSettings())).values()
    assert bars["close"].tolist() == FRAME["Close"].tolist()
