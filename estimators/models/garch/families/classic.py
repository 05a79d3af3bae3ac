"""What GARCH, TGARCH and EGARCH share: ``recursion``'s kernels, and limits that stay linear."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from estimators.errors import ModelError
from estimators.fitting.optimise.constraints import box_limits
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood import fast, general
from estimators.models.garch.likelihood.recursion import (
    ALPHA,
    GAMMA,
    OMEGA,
    PER_LAG,
    SHAPE,
    STATE,
    advance,
    prime,
)
from estimators.models.garch.likelihood.scoring import (
    UNIT,
    SearchResult,
    Workspace,
    presample_variance,
)
from estimators.models.garch.parameters import NOISE, SHAPES, Structure

_MANUAL_OMEGA = 1e-7


class ClassicStructure(Structure):
    FORM: ClassVar[int]

    @cached_property
    def limits(self) -> Floats:
        """Bounds, then α + γ ≥ 0 for each lag where it applies, and last the persistence."""
        lags = range(0, PER_LAG * self.shocks * self.asymmetric, PER_LAG)
        rows = [self.sum_limit(0, np.inf, {ALPHA + at: 1, GAMMA + at: 1}) for at in lags]
        rows.append(np.array([1 if self.family == "igarch" else -1, 1, *self.weights]))
        return np.vstack([box_limits(*self._box()), *rows])

    def _check_recursion(self, fix: Mapping[str, float]) -> None:
        super()._check_recursion(fix)
        for name, value in fix.items():
            alpha = name.replace("gamma", "alpha")
            if alpha != name and value + fix.get(alpha, np.inf) < -NOISE:
                raise ModelError(f"{alpha} + {name} cannot be negative")

    def zeroed(self, name: str, values: Floats, scale: float) -> None:
        """As the Metrixus manual does it."""
        place = self.places[name]
        if name.startswith("alpha"):
            values[place + GAMMA - ALPHA] = max(values[place + GAMMA - ALPHA], 0.0)
        values[place] = {OMEGA: _MANUAL_OMEGA, SHAPE: SHAPES[self.dist][3]}.get(place, 0.0)

    def differentiate(self, rule: float, theta: Floats, returns: Floats, work: Workspace) -> float:
        return general.differentiate(self.FORM, rule, theta, returns, work)

    def search(self, rule: float, returns: Floats, limits: Floats, theta: Floats) -> SearchResult:
        if (self.lags, self.mean, self.dist, rule) == (1, "zero", "normal", UNIT):
            return fast.maximise(self.FORM, limits, returns, theta)
        work = self.workspace(len(returns))
        general.maximise(self.FORM, rule, limits, theta, returns, work)
        return work.result()

    def filtered(self, rule: float, theta: Floats, returns: Floats) -> tuple[Floats, Floats]:
        variance = presample_variance(rule, theta, returns, np.zeros(len(theta)))
        path, ahead = np.empty((len(returns), 3)), np.zeros(self.lags + 1)
        prime(self.FORM, theta, variance, ahead)
        advance(self.FORM, theta, returns, ahead, path)
        return self.variances_of(theta, path[:, STATE]), ahead
