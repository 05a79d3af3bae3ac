"""Real downloads, against the first and last rows that their manifest records."""

import csv
from datetime import UTC, datetime

from streamer.config.files import FileSettings
from streamer.files import read
from streamer.offline.inspect import summarise


def instant(text):
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def test_every_format_gives_its_first_and_last_row_without_options(market_data):
    with (market_data / "MANIFEST.tsv").open(encoding="utf-8") as manifest:
        rows = [row for row in csv.DictReader(manifest, delimiter="\t") if row["first_ts"]]
    assert len(rows) == len(list((market_data / "formats").iterdir()))
    expected, found = {}, {}
    for row in rows:
        first = summarise(read(market_data / row["file"], FileSettings()))[0]
        for end in ("first", "last"):
            expected[row["file"], end] = instant(row[f"{end}_ts"]), float(row[f"{end}_close"])
            found[row["file"], end] = instant(first[f"{end}_time"]), first[f"{end}_close"]
    assert found == expected


def test_clean_series_lose_no_row(market_data):
    for path in [*market_data.glob("panel/*.csv"), *market_data.glob("intraday/*.csv")]:
        count = sum(len(chunk.records) for chunk in read(path, FileSettings()))
        assert count == len(path.read_bytes().splitlines()) - 1, path.name
