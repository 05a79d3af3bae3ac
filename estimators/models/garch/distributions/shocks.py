"""Expectations over the coming errors, and random draws of them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from estimators.kernels.types import Floats
from estimators.models.garch.distributions.densities import (
    GED,
    NORMAL,
    SKEWED,
    STUDENT,
    constants_of,
    fill_log_densities,
    prepare,
    prepare_skew,
)

_RARE = 1e-5


@dataclass(frozen=True)
class Shocks:
    """One distribution of z, with mean 0 and variance 1. Get it from ``shocks_of``."""

    dist: int
    shape: float
    skew: float

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """Rising values of z and their probabilities, for taking any expectation.

        This is the trapezoid rule in t, where z = ±exp(sinh t), which reaches the slowest tails.
        """
        t = np.arange(-3.5, 6.2, 0.02)
        sizes = np.exp(np.sinh(t))
        z, widths = np.append(-sizes[::-1], sizes), np.log(sizes * np.cosh(t))
        densities = np.empty(len(z))
        fill_log_densities(self.dist, self.shape, self.skew, z, densities)
        weights = np.exp(densities + np.append(widths[::-1], widths))
        matters = weights * (1 + z * z) > 1e-18
        return z[matters], weights[matters] / weights.sum()

    @cached_property
    def mean_absolute(self) -> float:
        """E|z|."""
        if self.dist == SKEWED:
            return sum(self.half_moments(1))
        shape = self.shape
        peak, width = constants_of(self.dist, shape)
        if self.dist == GED:
            return math.exp(width / 2 + math.lgamma(2 / shape) - math.lgamma(1 / shape))
        return 2 * math.exp(peak) * ((1 - 2 * shape) / (1 - shape) if self.dist == STUDENT else 1)

    @cached_property
    def negative_share(self) -> float:
        """The part of the variance that negative errors make."""
        if self.dist != SKEWED:
            return 0.5
        negative, positive = self.half_moments(2)
        return negative / (negative + positive)

    @cached_property
    def usual_range(self) -> tuple[float, float]:
        """All but one error in 100,000 fall within it."""
        z, weights = self.nodes
        below = np.cumsum(weights) - weights / 2
        lowest, highest = np.interp([_RARE / 2, 1 - _RARE / 2], below, z).tolist()
        return lowest, highest

    def half_moments(self, power: float) -> tuple[float, float]:
        """E|z|^power, split into the parts of negative and of positive errors."""
        if self.dist in (STUDENT, SKEWED) and power * self.shape >= 1:
            return math.inf, math.inf
        z, weights = self.nodes
        terms = np.exp(np.log(weights) + power * np.log(np.abs(z)))
        return float(terms[z < 0].sum()), float(terms[z > 0].sum())

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        shape, skew = self.shape, self.skew
        if self.dist == NORMAL:
            return rng.standard_normal(count)
        side = np.where(rng.random(count) < (1 - skew) / 2, -1.0, 1.0)
        if self.dist == GED:
            width = math.exp(constants_of(GED, shape)[1] / 2)
            return np.asarray(side * width * rng.gamma(1 / shape, size=count) ** (1 / shape))
        sizes = np.abs(rng.standard_t(1 / shape, count)) * math.sqrt(1 - 2 * shape)
        a, b = prepare_skew(shape, skew, prepare(STUDENT, shape))[:2]
        return np.asarray(((side + skew) * sizes - a) / b)


shocks_of = lru_cache(maxsize=256)(Shocks)
