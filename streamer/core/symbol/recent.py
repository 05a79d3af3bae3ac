"""Turning forecasts into published values, and keeping the latest for charts."""

import numpy as np
from numpy.typing import NDArray

from estimators.base.stateful import Snapshot
from estimators.kernels.bind import Step, bound
from estimators.kernels.compile import lean_kernel
from estimators.kernels.types import Counts, Floats
from streamer.core.records import Times
from streamer.core.symbol.annualise import published
from streamer.core.symbol.estimates import Series

RECENT_BARS = 256
# What is kept of the last bar: its close, seasonal factor and periods a year, then each forecast.
CLOSE, FACTOR, PERIODS, FORECASTS = range(4)


class Recent:
    """``lines[k]`` is the line of the forecast matrix that holds the k-th published model.

    The first ``variances`` lines hold variances, the rest returns.
    """

    def __init__(self, lines: list[int], variances: int, models: int) -> None:
        self._layout = np.array([variances, *lines])
        self._times = np.zeros(RECENT_BARS, np.int64)
        self._values = np.full((RECENT_BARS, 1 + len(lines)), np.nan, np.float32)  # close first
        self.last = np.full(FORECASTS + models, np.nan)
        self._count = np.zeros(1, np.int64)

    @property
    def bars(self) -> int:
        return self._count.item()

    def bind(self, series: Series, forecasts: Floats, scales: Floats) -> Step:
        """A step that fills ``series.values``. ``scales`` has seasonal factors, periods a year."""
        kept = self._times, self._values, self.last, self._count
        return bound(_publish, self._layout, *kept, *series, forecasts, scales)

    def series(self) -> Series:
        order = np.arange(max(self.bars - RECENT_BARS, 0), self.bars) % RECENT_BARS
        values = self._values[order].T.astype(np.float64)
        return Series(self._times[order], values[0], values[1:])

    def snapshot(self) -> Snapshot:
        return {
            "times": self._times.copy(),
            "values": self._values.copy(),
            "last": self.last.copy(),
            "bars": self.bars,
        }

    def restore(self, snapshot: Snapshot, columns: dict[int, int], lines: dict[int, int]) -> None:
        """``columns`` and ``lines`` map today's positions of models to the snapshot's."""
        self._times[:], self._count[0] = snapshot["times"], snapshot["bars"]
        self._values[:, 0] = snapshot["values"][:, 0]
        self.last[:FORECASTS] = snapshot["last"][:FORECASTS]
        for column, stored in columns.items():
            self._values[:, 1 + column] = snapshot["values"][:, 1 + stored]
        for line, stored in lines.items():
            self.last[FORECASTS + line] = snapshot["last"][FORECASTS + stored]


@lean_kernel
def _publish(
    layout: Counts,
    kept_times: Times,
    kept_values: NDArray[np.float32],
    last: Floats,
    count: Counts,
    times: Times,
    closes: Floats,
    values: Floats,
    forecasts: Floats,
    scales: Floats,
) -> None:
    for t in range(len(times)):
        slot = (count[0] + t) % RECENT_BARS
        factor, periods = scales[0, t], scales[1, t]
        kept_times[slot], kept_values[slot, 0] = times[t], closes[t]
        for column in range(len(values)):
            line = layout[1 + column]
            values[column, t] = published(forecasts[line, t], line < layout[0], factor, periods)
            kept_values[slot, 1 + column] = values[column, t]
    t = len(times) - 1
    last[CLOSE], last[FACTOR], last[PERIODS] = closes[t], scales[0, t], scales[1, t]
    for line in range(len(forecasts)):
        last[FORECASTS + line] = forecasts[line, t]
    count[0] += len(times)
