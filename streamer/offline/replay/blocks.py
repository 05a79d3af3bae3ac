"""A replay's estimates, in columns."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from estimators.kernels.types import Floats
from streamer.core.estimates import EstimateSeries
from streamer.core.records import Times
from streamer.core.timeunits import is_daily

LEVELS = ("level", "normal_level", "alert_level")


class EstimateBlock(NamedTuple):
    """Consecutive bars of one symbol. Models and details are apart, as they may share a name."""

    symbol: str
    interval_ns: int
    times: Times
    models: dict[str, Floats]
    details: dict[str, Floats]  # the close, the levels and whatever else was asked for

    @property
    def daily(self) -> bool:
        return is_daily(int(self.times[0]), self.interval_ns)

    def detail(self, name: str) -> Floats:
        return self.details.get(name, np.full(len(self.times), np.nan))

    def model(self, spec: str) -> Floats:
        return self.models.get(spec, np.full(len(self.times), np.nan))

    def part(self, rows: slice) -> "EstimateBlock":
        models, details = (
            {name: column[rows].copy() for name, column in columns.items()}
            for columns in (self.models, self.details)
        )
        return self._replace(times=self.times[rows].copy(), models=models, details=details)

    def series(self, models: Iterable[str]) -> EstimateSeries:
        values, levels = np.array([*map(self.model, models)]), np.array([*map(self.detail, LEVELS)])
        return EstimateSeries(self.times, self.details["close"], values, levels)


def joined(blocks: list[EstimateBlock]) -> EstimateBlock:
    """One symbol's blocks as one."""
    last = blocks[-1]
    names = dict.fromkeys(name for block in blocks for name in block.details)
    return last._replace(
        times=np.concatenate([block.times for block in blocks]),
        models={
            spec: np.concatenate([each.model(spec) for each in blocks]) for spec in last.models
        },
        details={name: np.concatenate([each.detail(name) for each in blocks]) for name in names},
    )
