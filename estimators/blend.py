"""The headline forecast."""

import math

import numpy as np

from estimators.compiling import kernel
from estimators.model import Combination
from estimators.observation import Floats, Rows
from estimators.spec import Spec


class Blend(Combination):
    """The mean variance of the members that are ready."""

    MEMBERS = ("range", "ewma")

    def __init__(self, spec: Spec) -> None:
        spec.expect()
        super().__init__()

    def combine(self, rows: Rows, forecasts: Floats, out: Floats) -> None:
        _combine(forecasts, out)

    def forecast(self, horizon: int) -> float:
        out = np.empty(1)
        _combine(np.array([[member.forecast(horizon)] for member in self.members]), out)
        return float(out[0])

    def weights(self) -> dict[str, float]:
        ready = [math.isfinite(member.forecast(1)) for member in self.members]
        return {
            name: is_ready / max(sum(ready), 1)
            for name, is_ready in zip(self.MEMBERS, ready, strict=True)
        }


@kernel
def _combine(forecasts: Floats, out: Floats) -> None:
    for t in range(len(out)):
        total = count = 0.0
        for k in range(len(forecasts)):
            if 0 < forecasts[k, t] < math.inf:
                total += forecasts[k, t]
                count += 1
        out[t] = total / count
