"""Choosing among the bars that several venues, series or share classes give for one symbol."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from streamer.core.records import Records
from streamer.files.cells.arrow import Floats, Integers, Mask
from streamer.files.series.repeated_times import by_time_and_symbol, level

Key: TypeAlias = int  # a symbol's code and a series' code in one number

_SERIES = 1 << 32
_TIMES_TO_DOUBT_A_VENUE = 3
_SAME_PRICE = (
    0.05  # venues' closes differ by less, and a share class or a partly paid share by more
)


class BarSeries:
    """A symbol's most traded series over the whole file leads.

    Another fills its gaps, unless their prices differ where both have a bar. So a stock that moves
    between two series stays whole, and a different instrument never gets in.
    """

    def __init__(self, batches: Iterable[Records], are_venues: bool) -> None:
        """``batches`` are in time order, and can be gone through several times."""
        self._batches, self._are_venues = batches, are_venues
        volumes: Counter[Key] = Counter()
        counts: Counter[Key] = Counter()
        for rows in batches:
            volumes.update(_sums(_keys(rows), _volumes(rows)))
            counts.update(_sums(_keys(rows), np.ones(len(rows))))
        ranked = sorted(counts, key=lambda key: (-volumes[key], -counts[key], key))
        self._keys = np.array(sorted(ranked), "i8")
        self._ranks = np.argsort(np.array(ranked, "i8"))
        by_symbol: dict[int, list[int]] = {}
        for key in ranked:
            by_symbol.setdefault(key // _SERIES, []).append(key % _SERIES)
        # For each symbol that has several: its series, the leading one first.
        self.several = {code: series for code, series in by_symbol.items() if len(series) > 1}
        self._strangers = self._find_strangers() if self.several else []

    def __iter__(self) -> Iterator[tuple[Records, Mask]]:
        """The rows, and which of them to keep."""
        if not self.several:
            yield from ((rows, np.ones(len(rows), bool)) for rows in self._batches)
            return
        for rows, starts in by_time_and_symbol(self._batches):
            strange = np.isin(_keys(rows), self._strangers)
            busy = [-_volumes(rows)] if self._are_venues else []
            leaders = _first_by(starts, self._rank(rows), *busy, strange)
            yield rows, (rows["series"] == rows["series"][leaders]) & ~strange

    def kept(self) -> Iterator[Records]:
        return (rows[kept] for rows, kept in self if kept.any())

    def _find_strangers(self) -> list[Key]:
        votes: Counter[Key] = Counter()
        for rows, starts in by_time_and_symbol(self._batches):
            leaders = _first_by(starts, self._rank(rows))
            own, leading = level(rows), level(rows)[leaders]
            apart = np.abs(own - leading) > _SAME_PRICE * np.abs(leading)
            beside = rows["series"] != rows["series"][leaders]
            votes.update(_sums(_keys(rows)[beside], np.where(apart, 1.0, -1.0)[beside]))
        least = _TIMES_TO_DOUBT_A_VENUE if self._are_venues else 1
        return [key for key, balance in votes.items() if balance >= least]

    def _rank(self, rows: Records) -> Integers:
        return self._ranks[np.searchsorted(self._keys, _keys(rows))]


def _keys(rows: Records) -> Integers:
    return np.asarray(rows["code"] * _SERIES + rows["series"])


def _volumes(rows: Records) -> Floats:
    has_volume = "volume" in (rows.dtype.names or ())
    return np.nan_to_num(rows["volume"]) if has_volume else np.zeros(len(rows))


def _sums(keys: Integers, values: Floats) -> dict[Key, float]:
    different, places = np.unique(keys, return_inverse=True)
    return dict(zip(different.tolist(), np.bincount(places, values).tolist(), strict=True))


def _first_by(starts: Mask, *orders: Integers | Floats | Mask) -> Integers:
    """For each row, the first of its group, with the last of ``orders`` counting most."""
    groups = np.cumsum(starts) - 1
    return np.asarray(np.lexsort((*orders, groups))[starts][groups])
