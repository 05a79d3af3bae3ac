"""Threshold GARCH: a recursion of the deviation."""

import math
from functools import cached_property

import numpy as np

from estimators.kernels.types import Floats
from estimators.models.garch.families.classic import ClassicStructure
from estimators.models.garch.likelihood.recursion import DEVIATION, MEAN_ABSOLUTE, MU, OMEGA
from estimators.models.garch.online import ClassicModel
from estimators.models.garch.parameters import ACROSS_CORNERS, INTEGRATED


class ThresholdStructure(ClassicStructure):
    FORM = DEVIATION

    @cached_property
    def weights(self) -> Floats:
        return self._lag_weights(MEAN_ABSOLUTE, MEAN_ABSOLUTE / 2)

    def rescaled(self, theta: Floats, factor: float) -> Floats:
        scaled = theta.copy()
        scaled[MU] *= factor
        scaled[OMEGA] *= factor
        return scaled

    def _start(self, shock: float, memory: float) -> Floats:
        theta = super()._start(shock, memory)
        theta[OMEGA] += shock * (1 - MEAN_ABSOLUTE)
        return theta

    def mean_step(self, theta: Floats) -> float:
        return ACROSS_CORNERS

    def variances_of(self, theta: Floats, states: Floats) -> Floats:
        return states**2

    def stepped(self, theta: Floats, ahead: Floats, z: Floats) -> Floats:
        weights = theta[self.alphas, None] + np.outer(theta[self.gammas], z < 0)
        return self._pushed(theta, ahead, weights * np.abs(z) * ahead[0])

    @property
    def can_run_away(self) -> bool:
        return True

    def persistence(self, theta: Floats) -> float:
        if self.dist == "normal":
            return super().persistence(theta)
        size = self.errors(theta).mean_absolute
        return float(self._lag_weights(size, size / 2) @ theta)

    def expected_variances(self, theta: Floats, ahead: Floats, horizon: int) -> Floats:
        start = np.append(ahead[:-1], 1.0)
        moments, step = np.outer(start, start).reshape(1, -1), self._step(theta).T
        with np.errstate(over="ignore", invalid="ignore"):
            while len(moments) < horizon:
                moments, step = np.concatenate([moments, moments @ step]), step @ step
        return moments[:horizon, 0].copy()

    def long_run_variance(self, theta: Floats) -> float:
        # The last moment is the constant 1; the others are the fixed point of a linear map.
        step = self._step(theta)
        inner = step[:-1, :-1]
        if np.abs(np.linalg.eigvals(inner)).max() >= INTEGRATED:
            return math.nan
        return float(np.linalg.solve(np.eye(len(inner)) - inner, step[:-1, -1])[0])

    def _step(self, theta: Floats) -> Floats:
        """The matrix that takes the second moments of (ahead, 1), as one vector, a bar on.

        The recursion is linear in 1, |z| and |z|·[z < 0], so only their moments matter.
        """
        errors, lags = self.errors(theta), self.lags
        size, share = errors.mean_absolute, errors.negative_share
        moments = [[1, size, size / 2], [size, 1, share], [size / 2, share, share]]
        parts = np.zeros((3, lags + 1, lags + 1))
        parts[0, :lags, :lags] = np.eye(lags, k=1)
        parts[0, 0, lags], parts[0, lags, lags] = theta[OMEGA], 1.0
        parts[:, :lags, 0] = theta[self.betas], theta[self.alphas], theta[self.gammas]
        step = np.einsum("jk,jab,kcd->acbd", moments, parts, parts)
        return np.asarray(step).reshape((lags + 1) ** 2, -1)


class Tgarch(ClassicModel):
    """σ = ω + Σ(α + γ[e < 0])|e| + Σβσ (Zakoïan, 1994), as ``tgarch(q,p)``.

    >>> from estimators import fit
    >>> values = {"omega": 0.1, "alpha1": 0.1, "gamma1": 0.1, "beta1": 0.7}
    >>> round(fit("tgarch", [-2.0], fix=values, presample=1.0).next_sigma, 4)
    1.2
    """

    STRUCTURE = ThresholdStructure
