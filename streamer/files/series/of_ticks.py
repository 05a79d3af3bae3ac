"""One stream from the ticks that several venues, series or share classes give for one symbol."""

from collections.abc import Callable

import numpy as np

from streamer.core.records import Records
from streamer.files.cells.arrow import Floats, Mask, positions
from streamer.files.detect.series_column import Merging


class TickSeries:
    def __init__(self, merging: Merging) -> None:
        self._merging = merging
        self._is_one_series = True
        self._seen: dict[int, list[int]] = {}  # by symbol: its series, the leading one first
        self._standing: dict[int, Records] = {}  # by symbol: each venue's last quote

    @property
    def several(self) -> dict[int, list[int]]:
        return {code: series for code, series in self._seen.items() if len(series) > 1}

    def merged(self, rows: Records, skip: Callable[[str, Records], None]) -> Records:
        self._is_one_series &= not rows["series"].any()
        if self._is_one_series:  # as in most files with such a column
            latest = np.full(rows["code"].max() + 1, -1)
            latest[rows["code"]] = np.arange(len(rows))
            for code in np.flatnonzero(latest >= 0).tolist():
                self._seen[code], self._standing[code] = [0], rows[latest[code : code + 1]]
            return rows
        self._see(rows)
        if self._merging == "all trades":
            return rows
        if self._merging == "most traded":
            kept = self._of_leading(rows)
            skip("a less traded series", rows[~kept])
        else:
            rows = self._best_quotes(rows)
            kept = ~np.isnan(rows["bid"] + rows["ask"])
            skip("no venue has a bid, or none an offer", rows[~kept])
        return rows if kept.all() else rows[kept]

    def _see(self, rows: Records) -> None:
        """Ticks stream, so the series with most rows in a symbol's first batch leads for good."""
        for at in positions(rows["code"]):
            counts = np.bincount(rows["series"][at])
            seen = self._seen.setdefault(int(rows["code"][at[0]]), [])
            present = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
            seen += [series for series in present.tolist() if series not in seen]

    def _of_leading(self, rows: Records) -> Mask:
        leading = np.zeros(max(self._seen) + 1, "i8")
        leading[list(self._seen)] = [series[0] for series in self._seen.values()]
        return np.asarray(rows["series"] == leading[rows["code"]])

    def _best_quotes(self, rows: Records) -> Records:
        """With the best bid and offer of all venues in place of each row's own; NaN for none."""
        rows = rows.copy()
        for at in positions(rows["code"]):
            code = int(rows["code"][at[0]])
            if len(self._seen[code]) > 1:
                quotes = np.concatenate([self._standing.get(code, rows[:0]), rows[at]])
                bids, asks, self._standing[code] = _consolidated(quotes)
                rows["bid"][at], rows["ask"][at] = bids[-len(at) :], asks[-len(at) :]
            else:
                self._standing[code] = rows[at[-1:]]
        return rows


def _consolidated(quotes: Records) -> tuple[Floats, Floats, Records]:
    """The best bid and offer after each quote, and the quotes that stand at the end."""
    # A side of zero means that there is none. Offers are negated, so that higher is better.
    bids = np.where(quotes["bid"] > 0, quotes["bid"], np.nan)
    offers = np.where(quotes["ask"] > 0, -quotes["ask"], np.nan)
    best = np.full((2, len(quotes)), np.nan)
    places = np.arange(len(quotes))
    standing = []
    for venue in np.unique(quotes["series"]):
        latest = np.maximum.accumulate(np.where(quotes["series"] == venue, places, -1))
        ends = []
        for side, (own, other) in enumerate([(bids, offers), (offers, bids)]):
            prices = np.where(latest >= 0, own[latest], np.nan)
            # A price that a later quote crosses is stale: the venue would have traded at it.
            crossed = np.maximum.accumulate(np.where(prices + other > 0, places, -1))
            prices[crossed > latest] = np.nan
            best[side] = np.fmax(best[side], prices)
            ends.append(abs(prices[-1]))
        standing.append((latest[-1], *ends))
    rows, last_bids, last_asks = zip(*sorted(standing), strict=True)
    last = quotes[list(rows)]
    last["bid"], last["ask"] = last_bids, last_asks
    return best[0], -best[1], last
