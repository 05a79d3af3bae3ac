"""Reading ordinary CSV files."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamer.config.files import FileSettings
from streamer.core.records import NEVER, NO_ID, TICK, Chunk, Records, blank_bars
from streamer.errors import InputError
from streamer.files.report import Report
from streamer.files.selection import EVERYTHING, Selection


class Reading:
    def __init__(self, frame: Any, name: str, selection: Selection) -> None:
        self.progress = 0.0
        self.report = Report(name)
        self._frame, self._selection = frame, selection

    def __iter__(self) -> Iterator[Chunk]:
        import pandas as pd

        frame = self._frame.rename(columns=lambda name: str(name).lower().replace(" ", "_"))
        stamps = frame.iloc[:, 0]
        if stamps.dtype.kind == "f":
            times = np.full(len(frame), NEVER)
        else:
            unit = "ms" if stamps.dtype.kind == "i" else None
            times = pd.to_datetime(stamps, utc=True, unit=unit).dt.as_unit("ns").astype("int64")
        symbol = self._selection.symbol
        if "price" in frame or "bid" in frame:
            records = np.empty(len(frame), TICK)
            records["price"] = frame["price"] if "price" in frame else (frame.bid + frame.ask) / 2
            records["id"] = frame.get("id", NO_ID)
        else:
            records = blank_bars(len(frame))
            if "close" not in frame:
                frame["close"] = frame[symbol.lower()] if symbol else frame.iloc[:, -1]
            for name in {"open", "high", "low", "close", "adj_close"} & set(frame):
                records[name] = frame[name]
            times = times[np.isfinite(records["close"])]
            records = records[np.isfinite(records["close"])]
        records["time"] = times
        first, last = self._selection.bounds
        self.progress = 1.0
        kept = (records["time"] >= first) & (records["time"] <= last)
        yield Chunk(symbol or Path(self.report.name).stem, records[kept])


def read(path: Path | str, settings: FileSettings, selection: Selection = EVERYTHING) -> Reading:
    import pandas as pd

    try:
        return Reading(pd.read_csv(path, float_precision="round_trip"), str(path), selection)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_frame(frame: Any, settings: FileSettings, selection: Selection = EVERYTHING) -> Reading:
    return Reading(frame.reset_index(drop=frame.index.dtype.kind != "M"), "frame", selection)


def read_merged(
    paths: Iterable[Path | str], settings: FileSettings, selection: Selection = EVERYTHING
) -> Iterator[Chunk]:
    for path in paths:
        yield from read(path, settings, selection)


def read_values(
    path: Path | str,
    settings: FileSettings,
    selection: Selection = EVERYTHING,
    returns: bool = False,
) -> Records:
    return next(iter(read(path, settings, selection))).records
