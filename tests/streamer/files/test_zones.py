import pandas as pd
import pytest

from streamer.errors import InputError
from streamer.files.formats import source
from tests.support.reading import records_of, saved, skipped_lines, times_of

PARIS = "Europe/Paris"


def night(frequency):
    return pd.date_range(
        "2023-10-28 22:00", "2023-10-29 04:00", freq=frequency, tz="UTC", unit="ns"
    )


def local_file(folder, times, column="close"):
    rows = [f"{time:%F %T},{100 + at / 100}\n" for at, time in enumerate(times.tz_convert(PARIS))]
    return saved(folder, f"time,{column}\n" + "".join(rows))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("frequency", "column"), [("1h", "close"), ("5min", "close"), ("47s", "price")]
)
def test_a_repeated_hour_is_resolved_by_file_order(tmp_path, monkeypatch, frequency, column, step):
    monkeypatch.setattr(source, "BLOCK_BYTES", 500)
    times = night(frequency)
    path = local_file(tmp_path, times[::step], column)
    assert records_of(path, timezone=PARIS)["time"].tolist() == times.asi8.tolist()
    with pytest.raises(InputError, match=r"occurs twice.*--file-timezone"):
        records_of(path)


def test_a_file_may_end_within_the_repeated_hour(tmp_path):
    times = night("30min")[:6]
    assert records_of(local_file(tmp_path, times), timezone=PARIS)["time"][-1] == times.asi8[-1]


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5, 8, 9], [0, 1, 2, 3, 4, 6, 5, 7, 8, 9]])
def test_a_repeated_hour_that_the_order_cannot_resolve_is_an_error(tmp_path, order):
    with pytest.raises(InputError, match="occurs twice in Europe/Paris"):
        records_of(local_file(tmp_path, night("30min")[order]), timezone=PARIS)


def test_a_time_that_never_was_is_skipped(tmp_path):
    text = "time,close\n2024-03-31 01:30,1\n2024-03-31 02:30,2\n2024-03-31 03:30,3\n"
    path = saved(tmp_path, text)
    assert times_of(records_of(path, timezone=PARIS)) == ["2024-03-31T00:30", "2024-03-31T01:30"]
    assert skipped_lines(path, timezone=PARIS) == {"a time that the clocks skipped": [3]}


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "2024-07-01 14:00"),
        ("time", "2024-07-01T17:30:00+05:30"),
        ("time", "Mon Jul 01 08:00:00 EDT 2024"),
        ("time", "1719835200"),
        ("Gmt time", "2024-07-01 12:00"),
    ],
)
def test_what_the_file_says_beats_the_option(tmp_path, header, time):
    path = saved(tmp_path, f"{header},price\n{time},1.5\n")
    assert times_of(records_of(path, timezone=PARIS)) == ["2024-07-01T12:00"]


def test_daily_bars_keep_their_date_in_any_zone(tmp_path):
    path = saved(tmp_path, "date,close\n2024-07-01,1\n2024-07-02,2\n")
    assert times_of(records_of(path, timezone="Asia/Tokyo")) == ["2024-07-01", "2024-07-02"]
