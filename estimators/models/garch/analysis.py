"""What follows from a fitted member of the family: errors, tests and forecasts."""

import math
from typing import Any

import numpy as np

from estimators.fitting.optimise.constraints import LOWER, UPPER
from estimators.fitting.result import Analysis
from estimators.fitting.standard_errors import half_life, limited_errors
from estimators.kernels.types import Floats
from estimators.models.garch.forecasting import expected_variances, long_run_variance, persistence
from estimators.models.garch.likelihood import UNCONDITIONAL
from estimators.models.garch.multistart import Search
from estimators.models.garch.parameters import SHAPES, SMALLEST_OMEGA, Structure
from estimators.models.garch.recursion import (
    ALPHA,
    GAMMA,
    LOGARITHM,
    MEAN_ABSOLUTE,
    MU,
    OMEGA,
    PER_LAG,
    SHAPE,
    VARIANCE,
)

_MANUAL_OMEGA = 1e-7


class GarchAnalysis(Analysis):
    def __init__(self, structure: Structure, search: Search, lr: str) -> None:
        self.structure, self.search, self.lr = structure, search, lr
        self.sample = search.sample
        self.peak = search.peak(structure)

    def standard_errors(self) -> dict[str, dict[str, float]]:
        structure, theta = self.structure, self.peak.theta
        limits = self.search.limits(structure)
        if theta[SHAPE] in limits[SHAPE, [LOWER, UPPER]]:
            limits[SHAPE, [LOWER, UPPER]] = theta[SHAPE]
        steps = np.full(len(theta), 1e-3)
        if structure.form != VARIANCE or structure.dist == "ged":
            steps[MU] = 0.5  # wide enough to average over the corners that |e| makes
        # Rescaling is linear, so unit vectors give its derivatives.
        origin, *moved = (
            structure.rescaled(point, self.sample.scale)
            for point in np.eye(len(theta) + 1, len(theta), k=-1)
        )
        slopes = (np.array(moved) - origin).T
        if structure.dist == "t":
            slopes[SHAPE] *= -1 / theta[SHAPE] ** 2
        jacobian = {
            name: slopes[place]
            for name, place in structure.places.items()
            if name not in self.search.fix
        }
        return limited_errors(
            lambda point: self.sample.scored(structure, point)[2], theta, limits, steps, jacobian
        )

    def likelihood_ratios(self) -> dict[str, float]:
        if self.lr == "manual":
            return {name: self._ratio_unrefitted(name) for name in self.structure.places}
        free = (name for name in self.structure.places if name not in self.search.fix)
        return {name: self._ratio_refitted(name) for name in free}

    def statistics(self) -> dict[str, Any]:
        structure, theta = self.structure, self.peak.theta
        level = persistence(structure, theta)
        return {
            "mean": structure.mean,
            "dist": structure.dist,
            "lr_test": self.lr,
            "persistence": level,
            "half_life": half_life(level),
            "long_run_sigma": self.sample.scale * math.sqrt(long_run_variance(structure, theta)),
        }

    def series(self) -> dict[str, Floats]:
        sigmas = np.sqrt(self.sample.filtered(self.structure, self.peak.theta)[0])
        errors = self.sample.returns - self.peak.theta[MU]
        return {"sigma": sigmas * self.sample.scale, "z": errors / sigmas}

    def variances(self, horizon: int) -> Floats:
        ahead = self.sample.filtered(self.structure, self.peak.theta)[1]
        variances = expected_variances(self.structure, self.peak.theta, ahead, horizon)
        return variances * self.sample.scale**2

    def _ratio_refitted(self, name: str) -> float:
        structure, null = self.structure, 0.0
        if name == "nu":
            shape = SHAPES[structure.dist][3]
            null = 1 / shape if structure.dist == "t" else shape
        elif name == "omega" and structure.form != LOGARITHM:
            null = SMALLEST_OMEGA * self.sample.scale ** (2 if structure.form == VARIANCE else 1)
        if structure.family == "igarch" and structure.places[name] >= ALPHA:
            free = [n for n, at in structure.places.items() if at >= ALPHA]
            if len(set(free) - set(self.search.fix)) == 1:
                return math.nan  # the sum of 1 decides it
        restricted = self.search.restricted(structure, name, null)
        return max(2 * (self.peak.loglik - restricted.loglik), 0.0)

    def _ratio_unrefitted(self, name: str) -> float:
        """The Metrixus manual's test: zero one of its coefficients and leave the others be."""
        structure, place = self.structure, self.structure.places[name]
        theta = structure.rescaled(self.peak.theta, self.sample.scale)
        exponential = structure.form == LOGARITHM
        if name.startswith("alpha"):
            gamma = place + GAMMA - ALPHA
            if exponential:  # the manual's A multiplies the sign's term too, and is not centred
                theta[OMEGA] -= MEAN_ABSOLUTE * theta[place]
            if exponential or theta[gamma] < 0:
                theta[gamma] = 0.0
        theta[place] = 0.0
        if place == OMEGA:
            centring = MEAN_ABSOLUTE * theta[ALPHA::PER_LAG].sum()
            theta[OMEGA] = centring if exponential else _MANUAL_OMEGA
        elif place == SHAPE:
            theta[SHAPE] = SHAPES[structure.dist][3]
        sample = self.sample
        if structure.family == "igarch" and place >= ALPHA:
            sample = sample._replace(rule=UNCONDITIONAL)  # the manual's start once stationary
        loglik = sample.scored(structure, structure.rescaled(theta, 1 / sample.scale))[0]
        ratio = 2 * (self.peak.loglik - loglik)
        return max(ratio, 0.0) if ratio > -1e-6 else math.nan
