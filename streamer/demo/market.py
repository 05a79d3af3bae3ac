"""A market whose true volatility is known."""

import math
from typing import NamedTuple

import numpy as np

from streamer.core.records import Chunk, Records, blank_ticks
from streamer.core.timeunits import SECOND

SECONDS_A_YEAR = 365 * 86_400
_TICKS_A_SECOND = 20
_DRIFT_MEMORY = 0.995


class Instrument(NamedTuple):
    symbol: str
    price: float
    volatility: float
    drift: float = 0.0  # the deviation of a slow wander in log volatility
    storm: float = 1.0  # volatility is this many times higher...
    storm_seconds: range = range(0)  # ...during these seconds of each cycle


CYCLE_SECONDS = 180
INSTRUMENTS = (
    Instrument("STORM", 100.0, 0.20, storm=3.0, storm_seconds=range(8, 68)),
    Instrument("LULL", 4200.0, 0.45, storm=0.4, storm_seconds=range(30, 120)),
    Instrument("COIN", 87_000.0, 0.60, drift=0.3),
    Instrument("FX", 1.08, 0.08, drift=0.15),
    Instrument("STEADY", 50.0, 0.25),
)


class Market:
    """Second 0 starts at ``origin_ns``; the history lies before it."""

    def __init__(self, origin_ns: int, history_seconds: int, seed: int = 1) -> None:
        self.second = -history_seconds
        self.truth = {each.symbol: each.volatility for each in INSTRUMENTS}
        self._origin_ns = origin_ns
        self._random = np.random.default_rng(seed)
        self._prices = {each.symbol: each.price for each in INSTRUMENTS}
        self._wander = dict.fromkeys(self._prices, 0.0)

    @property
    def now_ns(self) -> int:
        return self._origin_ns + self.second * SECOND

    def advance(self) -> list[Chunk]:
        """Every instrument's ticks for the next second."""
        chunks = [Chunk(each.symbol, self._ticks(each)) for each in INSTRUMENTS]
        self.second += 1
        return chunks

    def _ticks(self, instrument: Instrument) -> Records:
        symbol = instrument.symbol
        shock = instrument.drift * math.sqrt(1 - _DRIFT_MEMORY**2) * self._random.normal()
        self._wander[symbol] = _DRIFT_MEMORY * self._wander[symbol] + shock
        # One storm in the history shows on the chart; more would make storms the normal level.
        stormy = self.second >= -CYCLE_SECONDS and (
            self.second % CYCLE_SECONDS in instrument.storm_seconds
        )
        self.truth[symbol] = instrument.volatility * math.exp(self._wander[symbol])
        self.truth[symbol] *= instrument.storm if stormy else 1.0

        deviation = self.truth[symbol] / math.sqrt(SECONDS_A_YEAR * _TICKS_A_SECOND)
        moves = self._random.normal(0, deviation, _TICKS_A_SECOND)
        ticks = blank_ticks(_TICKS_A_SECOND)
        ticks["time"] = self.now_ns + np.arange(_TICKS_A_SECOND) * (SECOND // _TICKS_A_SECOND)
        ticks["price"] = self._prices[symbol] * np.exp(moves.cumsum())
        ticks["id"] = ticks["time"]
        self._prices[symbol] = float(ticks["price"][-1])
        return ticks
