"""The reader's rows as the core's records."""

import numpy as np

from streamer.core.records import DATED, FORMING, Records, blank_bars, blank_ticks
from streamer.files.cells.arrow import Floats, Mask

_BAR_FIELDS = {"open", "high", "low", "adj_close", "volume"}


def to_ticks(rows: Records) -> Records:
    fields = rows.dtype.names or ()
    ticks = blank_ticks(len(rows))
    ticks["time"], ticks["price"] = rows["time"], _main_price(rows)
    if "id" in fields:
        ticks["id"] = rows["id"]
    if "bid" in fields:
        ticks["spread"] = rows["ask"] - rows["bid"]
    return ticks


def to_bars(rows: Records, dated: Mask) -> Records:
    fields = rows.dtype.names or ()
    bars = blank_bars(len(rows))
    bars["time"], bars["close"] = rows["time"], _main_price(rows)
    for role in _BAR_FIELDS.intersection(fields):
        bars[role] = rows[role]
    if "bid" in fields:
        # A side of zero means that there is none. A bar has no spread to show that its mid is
        # half the price, so it closes at 0, which the core rejects.
        bars["close"][(rows["bid"] == 0) | (rows["ask"] == 0)] = 0
    if dated.any():
        bars["flags"] = DATED * dated
    if "forming" in fields:
        bars["flags"] |= FORMING * rows["forming"]
    return bars


def _main_price(rows: Records) -> Floats:
    fields = rows.dtype.names or ()
    if "bid" in fields:
        return np.asarray((rows["bid"] + rows["ask"]) / 2)
    return rows["close" if "close" in fields else "price"]
