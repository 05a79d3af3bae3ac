"""A member of the family: its parameters, their limits and units, and the models inside it."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.fitting.optimise.constraints import COEFFICIENTS, box_limits
from estimators.kernels.types import Floats
from estimators.models.garch.densities import GED, NORMAL, STUDENT
from estimators.models.garch.recursion import (
    ALPHA,
    BETA,
    DEVIATION,
    GAMMA,
    LOGARITHM,
    MEAN_ABSOLUTE,
    MU,
    OMEGA,
    PER_LAG,
    SHAPE,
    VARIANCE,
)

MAX_ORDER = 7
FORMS = {
    "arch": VARIANCE,
    "garch": VARIANCE,
    "igarch": VARIANCE,
    "gjr": VARIANCE,
    "tgarch": DEVIATION,
    "egarch": LOGARITHM,
}
DISTRIBUTIONS = {"normal": NORMAL, "t": STUDENT, "ged": GED}
MEANS = ("zero", "constant")
SMALLEST_OMEGA = 1e-10

# Each distribution's shape: lowest, first guess, highest, and where it is the normal.
SHAPES = {
    "normal": (0.0, 0.0, 0.0, 0.0),
    "t": (1e-8, 1 / 7, 1 / 2.05, 1e-8),
    "ged": (0.25, 1.4, 50.0, 2.0),
}
# Σα and Σβ of each start: the usual maximum first, then those that outliers tend to create.
_STARTS = ((0.09, 0.895), (0.02, 0.977), (0.25, 0.45), (0.002, 0.9975), (0.75, 0.1))


@dataclass(frozen=True)
class Structure:
    """Get one from ``structure_of``, which keeps each with what it has computed."""

    family: str
    shocks: int  # q
    memories: int  # p
    mean: str = "zero"
    dist: str = "normal"

    @cached_property
    def label(self) -> str:
        orders = self.shocks if self.family == "arch" else f"{self.shocks},{self.memories}"
        return f"{self.family}({orders})"

    @cached_property
    def form(self) -> int:
        return FORMS[self.family]

    @cached_property
    def lags(self) -> int:
        return max(self.shocks, self.memories)

    @cached_property
    def size(self) -> int:
        return ALPHA + PER_LAG * self.lags

    @cached_property
    def asymmetric(self) -> bool:
        return self.family in ("gjr", "tgarch", "egarch")

    @cached_property
    def usual(self) -> bool:
        """Whether ``likelihood_fast`` can fit it."""
        return (self.lags, self.mean, self.dist) == (1, "zero", "normal")

    @cached_property
    def places(self) -> dict[str, int]:
        """Where each parameter stands in the vector, in the order of a report."""
        places = {"mu": MU} if self.mean == "constant" else {}
        places["omega"] = OMEGA
        for name, first, count in (
            ("alpha", ALPHA, self.shocks),
            ("gamma", GAMMA, self.shocks * self.asymmetric),
            ("beta", BETA, self.memories),
        ):
            places |= {f"{name}{lag + 1}": first + PER_LAG * lag for lag in range(count)}
        return places if self.dist == "normal" else places | {"nu": SHAPE}

    def persistence_weights(self, mean_absolute: float) -> Floats:
        """The vector whose product with the parameters is their persistence."""
        shock = {VARIANCE: 1.0, DEVIATION: mean_absolute, LOGARITHM: 0.0}[self.form]
        return np.concatenate([np.zeros(ALPHA), np.tile([shock, shock / 2, 1.0], self.lags)])

    @cached_property
    def weights(self) -> Floats:
        """The persistence weights under normal errors, which the limits use."""
        return self.persistence_weights(MEAN_ABSOLUTE)

    @cached_property
    def limits(self) -> Floats:
        """Bounds, then α + γ ≥ 0 for each lag where it applies, and last the persistence."""
        lower, upper = np.zeros(self.size), np.zeros(self.size)
        used = list(self.places.values())
        lower[used], upper[used] = -np.inf, np.inf
        lower[SHAPE], _, upper[SHAPE], _ = SHAPES[self.dist]
        rows = []
        if self.form != LOGARITHM:
            lower[OMEGA], lower[ALPHA::PER_LAG], lower[BETA::PER_LAG] = SMALLEST_OMEGA, 0, 0
            for lag in range(self.shocks * self.asymmetric):
                pair = np.zeros(self.size)
                pair[[ALPHA + PER_LAG * lag, GAMMA + PER_LAG * lag]] = 1
                rows.append([0, np.inf, *pair])
        rows.append([1 if self.family == "igarch" else -1, 1, *self.weights])
        return np.vstack([box_limits(lower, upper), *rows])

    @cached_property
    def bounds(self) -> list[list[float]]:
        return [row[:COEFFICIENTS] for row in self.limits.tolist()]

    @cached_property
    def starts(self) -> list[Floats]:
        """Points to climb from, for returns of mean 0 and variance 1."""
        starts = []
        for shock, memory in _STARTS if self.memories else ((0.3, 0.0), (0.02, 0.0), (0.9, 0.0)):
            theta = np.zeros(self.size)
            theta[SHAPE] = SHAPES[self.dist][1]
            omega = 1 - shock - memory
            if self.form == LOGARITHM:
                omega, shock, memory = 0.0, min(1.6 * shock, 0.5), (shock + memory) * bool(memory)
            elif self.form == DEVIATION:
                omega += shock * (1 - MEAN_ABSOLUTE)
            elif self.family == "igarch":
                memory = 1 - shock
            theta[OMEGA] = omega
            theta[ALPHA::PER_LAG][: self.shocks] = shock / self.shocks
            theta[BETA::PER_LAG][: self.memories] = memory / max(self.memories, 1)
            starts.append(theta)
        return starts

    @cached_property
    def nested(self) -> "list[Structure]":
        """The largest models inside this one."""
        inner = []
        if self.shocks > 1:
            inner.append(replace(self, shocks=self.shocks - 1))
        if self.memories > (self.family == "igarch"):
            family = "arch" if (self.family, self.memories) == ("garch", 1) else self.family
            inner.append(replace(self, family=family, memories=self.memories - 1))
        if self.family == "gjr":
            inner.append(replace(self, family="garch" if self.memories else "arch"))
        if self.family == "garch":
            inner.append(replace(self, family="igarch"))
        if self.mean != "zero":
            inner.append(replace(self, mean="zero"))
        if self.dist != "normal":
            inner.append(replace(self, dist="normal"))
        return [_kept(structure) for structure in inner]

    def widen(self, inner: "Structure", theta: Floats) -> Floats:
        """The parameters at which this model equals one inside it."""
        wide = np.concatenate([theta, np.zeros(self.size - inner.size)])
        if inner.dist != self.dist:
            wide[SHAPE] = SHAPES[self.dist][3]
        return wide

    def rescaled(self, theta: Floats, factor: float) -> Floats:
        """The parameters for returns that are ``factor`` times as large."""
        scaled = theta.copy()
        scaled[MU] *= factor
        if self.form == LOGARITHM:
            scaled[OMEGA] += 2 * math.log(factor) * (1 - sum(theta[BETA::PER_LAG].tolist()))
        else:
            scaled[OMEGA] *= factor * factor if self.form == VARIANCE else factor
        return scaled

    def published(self, theta: Floats, scale: float) -> dict[str, float]:
        """The parameters by name, in the units of the input."""
        values = self.rescaled(theta, scale).tolist()
        if self.dist == "t":
            values[SHAPE] = 1 / values[SHAPE]
        return {name: values[place] for name, place in self.places.items()}


@cache
def _kept(structure: Structure) -> Structure:
    return structure


@lru_cache(maxsize=256)
def structure_of(spec: Spec) -> Structure:
    options = spec.expect(1 if spec.name == "arch" else 2, mean="zero", dist="normal")
    for key, choices in (("mean", MEANS), ("dist", DISTRIBUTIONS)):
        if options[key] not in choices:
            raise ModelError(f"{key} must be one of {', '.join(choices)}, not {options[key]!r}")
    shocks, memories = (*spec.orders, 1, 1)[:2]
    fewest = int(spec.name == "igarch")
    if not (1 <= shocks <= MAX_ORDER and fewest <= memories <= MAX_ORDER):
        raise ModelError(
            f"{spec.name} takes 1 to {MAX_ORDER} shock lags"
            + ("" if spec.name == "arch" else f" and {fewest} to {MAX_ORDER} variance lags")
        )
    family = "arch" if (spec.name, memories) == ("garch", 0) else spec.name
    memories *= family != "arch"
    return _kept(Structure(family, shocks, memories, str(options["mean"]), str(options["dist"])))
