"""Turning forecasts into published values, and keeping the latest for charts."""

import numpy as np
from numpy.typing import NDArray

from estimators.base.ring import Ring
from estimators.base.stateful import Snapshot
from estimators.kernels.bind import Step, bind_kernel
from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Counts, Floats
from streamer.core.estimates import EstimateSeries
from streamer.core.records import Times
from streamer.core.symbol.annualise import published

RECENT_BARS = 256
# What is kept of the last bar: its close, seasonal factor and periods a year, then each forecast.
CLOSE, FACTOR, PERIODS, FORECASTS = range(4)


class Recent:
    """``lines[k]`` is the line of the forecast matrix that holds the k-th published model.

    The first ``n_variance_models`` lines hold variances, the rest returns.
    """

    def __init__(self, model_rows: list[int], n_variance_models: int, models: int) -> None:
        self._layout = np.array([n_variance_models, *model_rows])
        self._times = np.zeros(RECENT_BARS, np.int64)
        self._values = np.full(
            (RECENT_BARS, 1 + len(model_rows)), np.nan, np.float32
        )  # close first
        self.last = np.full(FORECASTS + models, np.nan)
        self._count = np.zeros(1, np.int64)

    @property
    def bars(self) -> int:
        return self._count.item()

    @property
    def last_ns(self) -> int:
        return self._times.item((self.bars - 1) % RECENT_BARS)

    def ring(self) -> Ring:
        return Ring(self._count, (self._times, self._values))

    def last_as_series(self, time_ns: int) -> EstimateSeries:
        n_variance_models, *model_rows = self._layout.tolist()
        close, factor, periods, *forecasts = self.last.tolist()
        values = [
            [published(forecasts[model_row], model_row < n_variance_models, factor, periods)]
            for model_row in model_rows
        ]
        return EstimateSeries(np.array([time_ns]), np.array([close]), np.array(values))

    def bind(self, series: EstimateSeries, forecasts: Floats, scales: Floats) -> Step:
        """A step that fills ``series.values``. ``scales`` has seasonal factors, periods a year."""
        kept = self._times, self._values, self.last, self._count
        return bind_kernel(_publish, self._layout, *kept, *series[:3], forecasts, scales)

    def series(self) -> EstimateSeries:
        order = np.arange(max(self.bars - RECENT_BARS, 0), self.bars) % RECENT_BARS
        values = self._values[order].T.astype(np.float64)
        return EstimateSeries(self._times[order], values[0], values[1:])

    def snapshot(self) -> Snapshot:
        return {
            "times": self._times.copy(),
            "values": self._values.copy(),
            "last": self.last.copy(),
            "bars": self.bars,
        }

    def restore(
        self, snapshot: Snapshot, columns: dict[int, int], model_rows: dict[int, int]
    ) -> None:
        """``columns`` and ``model_rows`` map today's positions of models to the snapshot's."""
        self._times[:], self._count[0] = snapshot["times"], snapshot["bars"]
        self._values[:, 0] = snapshot["values"][:, 0]
        self.last[:FORECASTS] = snapshot["last"][:FORECASTS]
        for column, stored in columns.items():
            self._values[:, 1 + column] = snapshot["values"][:, 1 + stored]
        for model_row, stored in model_rows.items():
            self.last[FORECASTS + model_row] = snapshot["last"][FORECASTS + stored]


@no_alloc_kernel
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
            model_row = layout[1 + column]
            values[column, t] = published(
                forecasts[model_row, t], model_row < layout[0], factor, periods
            )
            kept_values[slot, 1 + column] = values[column, t]
    t = len(times) - 1
    last[CLOSE], last[FACTOR], last[PERIODS] = closes[t], scales[0, t], scales[1, t]
    for model_row in range(len(forecasts)):
        last[FORECASTS + model_row] = forecasts[model_row, t]
    count[0] += len(times)
