"""A symbol's whole record of trades, from which its candles follow."""

import time
from bisect import bisect_left
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

MINUTE_MS, DAY_MS = 60_000, 86_400_000


class Deal(NamedTuple):
    id: int
    ms: int
    price: float


class Ohlc(NamedTuple):
    ms: int
    open: float
    high: float
    low: float
    close: float
    volume: int


def now_ms():
    return time.time_ns() // 10**6


class Record:
    """Four trades a day for ``days``, and then one every 20 s for ``busy_days`` up to now."""

    def __init__(self, seed, days, busy_days):
        self._random = np.random.default_rng(seed)
        end = now_ms()
        busy = end - int(busy_days * DAY_MS)
        times = np.r_[
            np.arange(busy - days * DAY_MS, busy, DAY_MS // 4), np.arange(busy, end, 20_000)
        ]
        spans = np.diff(times, prepend=times[:1]) / DAY_MS
        moves = 0.02 * np.sqrt(spans) * self._random.standard_t(8, len(times))
        prices = (100 * np.exp(moves.cumsum())).round(6)
        self.deals = list(
            map(Deal, range(1000, 1000 + len(times)), times.tolist(), prices.tolist())
        )

    def add(self, ms=None):
        last = self.deals[-1]
        price = round(last.price * (1 + 1e-4 * self._random.normal()), 6)
        self.deals.append(Deal(last.id + 1, max(ms or now_ms(), last.ms), price))
        return self.deals[-1]

    def since(self, ms):
        return self.deals[bisect_left(self.deals, ms, key=attrgetter("ms")) :]

    def from_id(self, first):
        return self.deals[max(first - self.deals[0].id, 0) :]

    def candles(self, length_ms, first_ms=0, last_ms=float("inf")):
        """Those that start in the span, the running one included."""
        found = []
        for number, deals in groupby(self.since(first_ms), lambda deal: deal.ms // length_ms):
            if (ms := number * length_ms) > last_ms:
                break
            prices = [deal.price for deal in deals]
            if ms >= first_ms:
                found.append(Ohlc(ms, prices[0], max(prices), min(prices), prices[-1], len(prices)))
        return found
