"""The expected variance of an APARCH of one lag.

Its state s = σ^δ follows s ← ω + (β + news)·s, so Es is simple. But the variance is s^(2/δ), whose
mean depends on the whole distribution of s. That is carried forward on a grid.
"""

import math
from functools import lru_cache

import numpy as np

from estimators.kernels.compile import no_alloc_kernel
from estimators.kernels.types import Floats
from estimators.models.garch.distributions.shocks import Shocks
from estimators.models.garch.parameters import INTEGRATED

_POINTS = 192
_REACH = 14.0  # the grid spans the variances within this logarithm of the sample's


class PowerForecast:
    """``rise`` and ``fall`` multiply |z|^δ after an error of either sign."""

    def __init__(
        self, omega: float, rise: float, fall: float, beta: float, power: float, errors: Shocks
    ) -> None:
        z, self._weights = errors.nodes
        self._omega, self._exponent = omega, 2 / power
        sizes = np.minimum(np.abs(z), 1e15) ** power
        self._factors = max(beta, 0) + np.maximum(np.where(z < 0, fall, rise), 0) * sizes
        reach = _REACH / self._exponent
        lowest = min(max(math.log(omega), -reach), reach / 2) if omega > 0 else -reach
        spacing = (reach - lowest) / (_POINTS - 2)
        self._grid = np.exp(lowest + spacing * np.arange(-1, _POINTS - 1))
        self._step = np.array([self._following(state) for state in self._grid.tolist()])
        # Row k: the variance expected k bars on, from each point of the grid.
        self._expected = (self._grid**self._exponent)[None]

    def variances(self, state: float, horizon: int) -> Floats:
        expected = self._expected
        with np.errstate(over="ignore", invalid="ignore"):  # an explosive model's are withheld
            if len(expected) < horizon - 1:
                rows = list(expected)
                while len(rows) < horizon - 1:
                    rows.append(self._step @ rows[-1])
                self._expected = expected = np.array(rows)
            later = expected[: horizon - 1] @ self._following(state)
        return np.append(state**self._exponent, later)

    def long_run(self) -> float:
        """NaN if the forecasts never settle."""
        if not self._weights @ self._factors**self._exponent < INTEGRATED:
            return math.nan
        # The mean m of a stationary chain solves (1 − step)·x + m = variance, with one x set to 0.
        system = np.eye(_POINTS) - self._step
        system[:, 0] = 1.0
        return float(np.linalg.solve(system, self._expected[0])[0])

    def _following(self, state: float) -> Floats:
        shares = np.zeros(_POINTS)
        states = self._omega + self._factors * state
        _spread(states, self._weights, self._grid, self._exponent, shares)
        return shares


power_forecast = lru_cache(maxsize=32)(PowerForecast)


@no_alloc_kernel
def _spread(states: Floats, weights: Floats, grid: Floats, exponent: float, shares: Floats) -> None:
    """Share out each state's weight among the four nearest points, by cubic interpolation."""
    below, last = 1, len(grid) - 2
    for k in range(len(states)):
        state = max(states[k], grid[1])
        if state >= grid[last]:  # so far up, a forecast is in proportion to the variance
            shares[last] += weights[k] * (state / grid[last]) ** exponent
            continue
        while state < grid[below]:
            below -= 1
        while state >= grid[below + 1]:
            below += 1
        for i in range(below - 1, below + 3):
            above = under = 1.0
            for j in range(below - 1, below + 3):
                if j != i:
                    above, under = above * (state - grid[j]), under * (grid[i] - grid[j])
            shares[i] += weights[k] * above / under
