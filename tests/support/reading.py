"""Reading small files written by the tests."""

import numpy as np

from streamer.config.files import FileSettings
from streamer.files import Selection, read


def saved(folder, content, name="prices.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def by_symbol(chunks):
    parts = {}
    for symbol, records in chunks:
        parts.setdefault(symbol, []).append(records)
    return {symbol: np.concatenate(records) for symbol, records in parts.items()}


def records_of(path, selection=None, **settings):
    """The records of a file that has one symbol."""
    reading = read(path, FileSettings(**settings), selection or Selection())
    (records,) = by_symbol(reading).values()
    return records


def times_of(records):
    """In ISO 8601, no longer than each needs to be."""
    return [np.datetime_as_string(time, "auto") for time in records["time"].astype("M8[ns]")]


def prices_of(records):
    return records["close" if "close" in records.dtype.names else "price"].tolist()


def skipped_lines(path, **settings):
    reading = read(path, FileSettings(**settings))
    list(reading)
    return {reason: tally.lines for reason, tally in reading.report.skipped().items()}


def notes_of(path, **settings):
    reading = read(path, FileSettings(**settings))
    list(reading)
    return "\n".join(reading.report.remarks())
