"""Snapshots of an earlier state format, brought up to today's."""

from typing import Any

import numpy as np

from streamer.core.records import Records


def converted(stored: Records, dtype: np.dtype[Any]) -> Records:
    """The fields of that name are kept. A new float is NaN, and a new integer 0."""
    records = np.zeros(stored.shape, dtype)
    for name in dtype.names or ():
        if name not in (stored.dtype.names or ()):
            records[name] = np.nan if dtype[name].kind == "f" else 0
        elif dtype[name].names:
            records[name] = converted(stored[name], dtype[name])
        else:
            records[name] = stored[name]
    return records
