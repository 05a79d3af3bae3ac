"""Files that give a bar from each of several venues."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from streamer.core.records import Records


def busiest_venues(
    batches: Iterable[Records], skip: Callable[[str, Records], None]
) -> Iterator[Records]:
    """Of the bars that several venues give for one time, the one with the most volume."""
    for rows in _whole_times(batches):
        volumes = (
            np.nan_to_num(rows["volume"])
            if "volume" in (rows.dtype.names or ())
            else rows["line"] * 0
        )
        rows = rows[np.lexsort((-volumes, rows["code"], rows["time"]))]
        leads = np.ones(len(rows), bool)
        leads[1:] = (np.diff(rows["time"]) != 0) | (np.diff(rows["code"]) != 0)
        kept = rows["venue"] == rows["venue"][leads][np.cumsum(leads) - 1]
        skip("another venue's bar for the same time", np.sort(rows[~kept], order="line"))
        yield rows[kept]


def _whole_times(batches: Iterable[Records]) -> Iterator[Records]:
    """The same rows, with those of one time never split between batches."""
    held: list[Records] = []
    for rows in batches:
        cut = np.searchsorted(rows["time"], rows["time"][-1])
        if cut:
            yield np.concatenate([*held, rows[:cut]])
            held = []
        held.append(rows[cut:])
    if held:
        yield np.concatenate(held)
