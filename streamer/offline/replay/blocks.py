"""A replay's estimates, in columns."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimators.kernels.types import Floats
from streamer.core.records import Times
from streamer.core.symbol.estimates import EstimateSeries
from streamer.core.timeunits import is_daily

LEVELS = ("level", "normal_level", "alert_level")


class EstimateBlock(NamedTuple):
    """Consecutive bars of one symbol. ``columns`` has the close, models, levels and details."""

    symbol: str
    interval_ns: int
    times: Times
    columns: dict[str, Floats]

    @property
    def daily(self) -> bool:
        return is_daily(int(self.times[0]), self.interval_ns)

    def column(self, name: str) -> Floats:
        return self.columns.get(name, np.full(len(self.times), np.nan))

    def part(self, rows: slice) -> "EstimateBlock":
        columns = {name: column[rows].copy() for name, column in self.columns.items()}
        return self._replace(times=self.times[rows].copy(), columns=columns)

    def series(self, models: Iterable[str]) -> EstimateSeries:
        values, levels = (np.array([*map(self.column, names)]) for names in (models, LEVELS))
        return EstimateSeries(self.times, self.columns["close"], values, levels)


def joined(blocks: list[EstimateBlock]) -> EstimateBlock:
    """One symbol's blocks as one."""
    names = dict.fromkeys(name for block in blocks for name in block.columns)
    columns = {name: np.concatenate([block.column(name) for block in blocks]) for name in names}
    times = np.concatenate([block.times for block in blocks])
    return EstimateBlock(blocks[-1].symbol, blocks[-1].interval_ns, times, columns)
