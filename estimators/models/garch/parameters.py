"""A member of the family: its parameters, their limits and units, and the models inside it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.fitting.optimise.constraints import COEFFICIENTS
from estimators.kernels.types import Floats
from estimators.models.garch.distributions.densities import GED, NORMAL, SKEWED, STUDENT
from estimators.models.garch.distributions.shocks import Shocks, shocks_of
from estimators.models.garch.likelihood.recursion import (
    ALPHA,
    BETA,
    GAMMA,
    MU,
    OMEGA,
    PER_LAG,
    SHAPE,
)
from estimators.models.garch.likelihood.scoring import SearchResult, Workspace
from estimators.registry import model_class

MAX_ORDER = 7
DISTRIBUTIONS = {"normal": NORMAL, "t": STUDENT, "ged": GED, "skewt": SKEWED}
MEANS = ("zero", "constant")
SMALLEST_OMEGA = 1e-10
INTEGRATED = 1 - 1e-6  # a persistence from which shocks never fade
NOISE = 1e-8  # by which another optimiser may overstep a limit that it ends on
# With |e| in it, the likelihood has a corner at each return. A step this wide averages over them.
ACROSS_CORNERS = 0.5

# Each distribution's shape: lowest, first guess, highest, and where it is the normal.
_STUDENT_SHAPES = (1e-8, 1 / 7, 1 / 2.05, 1e-8)
SHAPES = {
    "normal": (0.0, 0.0, 0.0, 0.0),
    "t": _STUDENT_SHAPES,
    "ged": (0.25, 1.4, 50.0, 2.0),
    "skewt": _STUDENT_SHAPES,
}
_LARGEST_SKEW = 0.995
# Σα and Σβ of each start: the usual maximum first, then those that outliers tend to create.
_STARTS = ((0.09, 0.895), (0.02, 0.977), (0.25, 0.45), (0.002, 0.9975), (0.75, 0.1))


@dataclass(frozen=True)
class Structure(ABC):
    """Get one from ``structure_of``, which keeps each with what it has computed.

    ``theta`` is always a vector laid out as in ``recursion``, for returns of variance 1.
    The defaults here suit a recursion of the variance with non-negative coefficients.
    """

    family: str
    shocks: int  # q
    memories: int  # p
    mean: str = "zero"
    dist: str = "normal"

    OWN: ClassVar[tuple[str, ...]] = ()  # the family's parameter that follows the lags

    @classmethod
    def order_count(cls, family: str) -> int:
        """How many orders a spec may choose."""
        return 2

    @classmethod
    def of(cls, spec: Spec, mean: str, dist: str) -> "Structure":
        shocks, memories = (*spec.orders, 1, 1)[:2]
        if not (1 <= shocks <= MAX_ORDER and memories <= MAX_ORDER):
            raise ModelError(
                f"{spec.name} takes 1 to {MAX_ORDER} shock lags and 0 to {MAX_ORDER} variance lags"
            )
        return cls(spec.name, shocks, memories, mean, dist)

    def relative(self, **changes: Any) -> "Structure":
        """The structure that differs in these fields, the family included."""
        fields = {name: getattr(self, name) for name in self.__match_args__} | changes
        return _kept(structure_class(fields["family"])(**fields))

    # The parameters

    @cached_property
    def label(self) -> str:
        orders = ",".join(map(str, (self.shocks, self.memories)[: self.order_count(self.family)]))
        return f"{self.family}({orders})" if orders else self.family

    @cached_property
    def lags(self) -> int:
        return max(self.shocks, self.memories)

    @cached_property
    def own(self) -> int:
        """Where the lags end, and the family's own parameter stands."""
        return ALPHA + PER_LAG * self.lags

    @cached_property
    def size(self) -> int:
        return self.own + len(self.OWN) + (self.dist == "skewt")

    @cached_property
    def alphas(self) -> slice:
        return slice(ALPHA, self.own, PER_LAG)

    @cached_property
    def gammas(self) -> slice:
        return slice(GAMMA, self.own, PER_LAG)

    @cached_property
    def betas(self) -> slice:
        return slice(BETA, self.own, PER_LAG)

    @property
    def asymmetric(self) -> bool:
        return True

    @cached_property
    def places(self) -> dict[str, int]:
        """Where each parameter stands in the vector, in the order of a report."""
        places = {"mu": MU} if self.mean == "constant" else {}
        places |= {"omega": OMEGA} | self._recursion_places()
        places |= {} if self.dist == "normal" else {"nu": SHAPE}
        return places | {"skew": self.size - 1} if self.dist == "skewt" else places

    def _recursion_places(self) -> dict[str, int]:
        places: dict[str, int] = {}
        for name, first, count in (
            ("alpha", ALPHA, self.shocks),
            ("gamma", GAMMA, self.shocks * self.asymmetric),
            ("beta", BETA, self.memories),
        ):
            places |= {f"{name}{lag + 1}": first + PER_LAG * lag for lag in range(count)}
        return places | dict.fromkeys(self.OWN, self.own)

    def errors(self, theta: Floats) -> Shocks:
        skew = theta.item(-1) if self.dist == "skewt" else 0.0
        return shocks_of(DISTRIBUTIONS[self.dist], theta.item(SHAPE), skew)

    def inverted(self, place: int) -> bool:
        """Whether the vector holds the reciprocal of the published value."""
        return place == SHAPE and self.dist in ("t", "skewt")

    def rescaled(self, theta: Floats, factor: float) -> Floats:
        """The parameters for returns that are ``factor`` times as large."""
        scaled = theta.copy()
        scaled[MU] *= factor
        scaled[OMEGA] *= factor * factor
        return scaled

    def rescaling_slopes(self, theta: Floats, factor: float) -> Floats:
        """The derivatives of ``rescaled``. Where that is linear, unit vectors give them."""
        points = np.eye(self.size + 1, self.size, k=-1)
        origin, *moved = (self.rescaled(point, factor) for point in points)
        return np.asarray((np.array(moved) - origin).T)

    def textbook(self, theta: Floats) -> Floats:
        """The coefficients of the published formula, if the search moves others."""
        return theta

    def from_textbook(self, values: Floats) -> Floats:
        return values

    def published(self, theta: Floats, scale: float) -> dict[str, float]:
        """The parameters by name, in the units of the input."""
        values = self.rescaled(self.textbook(theta), scale).tolist()
        if self.inverted(SHAPE):
            values[SHAPE] = 1 / values[SHAPE]
        return {name: values[place] for name, place in self.places.items()}

    # Their limits

    def _box(self) -> tuple[Floats, Floats]:
        """Each parameter's bounds. Unused places are held at 0."""
        lower, upper = np.zeros(self.size), np.zeros(self.size)
        used = list(self.places.values())
        lower[used], upper[used] = -np.inf, np.inf
        lower[SHAPE], _, upper[SHAPE], _ = SHAPES[self.dist]
        if self.dist == "skewt":
            lower[-1], upper[-1] = -_LARGEST_SKEW, _LARGEST_SKEW
        lower[OMEGA], lower[self.alphas], lower[self.betas] = SMALLEST_OMEGA, 0, 0
        return lower, upper

    def sum_limit(self, lower: float, upper: float, weights: Mapping[int, float]) -> Floats:
        """A limit on the sum of the parameters at these places, each with its weight."""
        row = np.array([lower, upper, *np.zeros(self.size)])
        row[[COEFFICIENTS + place for place in weights]] = list(weights.values())
        return row

    def _lag_weights(self, alpha: float, gamma: float) -> Floats:
        weights = np.zeros(self.size)
        weights[self.alphas], weights[self.gammas], weights[self.betas] = alpha, gamma, 1.0
        return weights

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """The vector whose product with the parameters is their persistence under normal errors."""

    @property
    @abstractmethod
    def limits(self) -> Floats:
        """The bounds, and then any limits on sums."""

    @cached_property
    def bounds(self) -> list[list[float]]:
        return [row[:COEFFICIENTS] for row in self.limits.tolist()]

    def on_limits(self, theta: Floats) -> list[str]:
        values = theta.tolist()
        return [name for name, place in self.places.items() if values[place] in self.bounds[place]]

    def check(self, fix: Mapping[str, float]) -> None:
        """Refuse values that define no model."""
        for name, value in fix.items():
            if name not in self.places:
                hint = {
                    "mu": "; mu needs a constant mean",
                    "nu": "; nu needs t, skewt or ged errors",
                    "skew": "; skew needs skewt errors",
                }
                raise ModelError(
                    f"cannot fix {name}: {self.label} has {', '.join(self.places)}"
                    + hint.get(name, "")
                )
            ranges = {"nu": (0.1, 100) if self.dist == "ged" else (2, math.inf), "skew": (-1, 1)}
            lowest, highest = ranges.get(name, (-math.inf, math.inf))
            if not lowest < value < highest:
                raise ModelError(
                    f"{name} must lie between {lowest} and {highest}, not at {value:g}"
                )
        self._check_recursion(fix)

    def _check_recursion(self, fix: Mapping[str, float]) -> None:
        for name, value in fix.items():
            if name == "omega" and value <= 0:
                raise ModelError(f"omega must be positive, not {value:g}")
            if name.startswith(("alpha", "beta", "rho", "phi")) and value < -NOISE:
                raise ModelError(f"{name} cannot be negative, as {value:g} is")

    def free_parameters(self, fix: Mapping[str, float]) -> int:
        return len(self.places) - len(fix)

    def null_values(self, name: str, theta: Floats, scale: float) -> dict[str, float]:
        """What a test of one parameter fixes, in the units of the input."""
        if name == "nu":
            shape = SHAPES[self.dist][3]
            return {name: 1 / shape if self.inverted(SHAPE) else shape}
        if name == "omega":
            least = theta.copy()
            least[OMEGA] = SMALLEST_OMEGA
            return {name: self.rescaled(least, scale).item(OMEGA)}
        return {name: 0.0}

    def zeroed(self, name: str, values: Floats, scale: float) -> None:
        """Take one parameter out of published ``values``, for a test without refitting."""
        for each, value in self.null_values(name, values, scale).items():
            place = self.places[each]
            values[place] = 1 / value if self.inverted(place) else value

    # The search

    @property
    def unimodal(self) -> bool:
        """Whether a clear local maximum is as a rule the only one."""
        return self.lags == 1

    @cached_property
    def starts(self) -> list[Floats]:
        """Points to search from, for returns of mean 0."""
        sums = _STARTS if self.memories else ((0.3, 0.0), (0.02, 0.0), (0.9, 0.0))
        return [self._start(shock, memory) for shock, memory in sums]

    def _start(self, shock: float, memory: float) -> Floats:
        theta = np.zeros(self.size)
        theta[SHAPE], theta[OMEGA] = SHAPES[self.dist][1], 1 - shock - memory
        theta[self.alphas][: self.shocks] = shock / self.shocks
        theta[self.betas][: self.memories] = memory / max(self.memories, 1)
        return theta

    @cached_property
    def nested(self) -> "list[Structure]":
        """The largest models inside this one."""
        inner = [self.relative(shocks=self.shocks - 1)] if self.shocks > 1 else []
        inner += self._simpler()
        if self.mean != "zero":
            inner.append(self.relative(mean="zero"))
        if self.dist != "normal":
            inner.append(self.relative(dist="t" if self.dist == "skewt" else "normal"))
        return inner

    def _simpler(self) -> "list[Structure]":
        """One variance lag fewer, and the other families inside this one."""
        return [self.relative(memories=self.memories - 1)] if self.memories else []

    def _symmetric(self) -> "Structure":
        return self.relative(family="garch" if self.memories else "arch")

    def widen(self, inner: "Structure", theta: Floats) -> Floats:
        """The parameters at which this model equals one inside it."""
        wide = np.zeros(self.size)
        wide[: inner.own] = theta[: inner.own]
        if type(inner) is type(self):
            wide[self.own :][: inner.size - inner.own] = theta[inner.own :]
        elif inner.dist == "skewt":
            wide[-1] = theta[-1]
        if inner.dist == "normal":
            wide[SHAPE] = SHAPES[self.dist][3]
        return wide

    def workspace(self, length: int) -> Workspace:
        return Workspace.of(DISTRIBUTIONS[self.dist], length, self.size, self.lags)

    @abstractmethod
    def differentiate(self, rule: float, theta: Floats, returns: Floats, work: Workspace) -> float:
        """Fill ``work`` up to the gradients of ln h, and return the next variance."""

    @abstractmethod
    def search(self, rule: float, returns: Floats, limits: Floats, theta: Floats) -> SearchResult:
        """Move ``theta`` to the nearest maximum. ``rule`` is the presample rule."""

    def fallback_limits(self) -> Floats | None:
        """Narrower limits, if the likelihood can rise without a maximum within the usual ones."""
        return None

    def mean_step(self, theta: Floats) -> float:
        """By how many standard errors to move the mean, to find the likelihood's curvature."""
        return ACROSS_CORNERS if self.dist == "ged" else 1e-3

    def remarks(self, theta: Floats) -> list[str]:
        return []

    # The recursion and its future. ``ahead`` is its memory, with the next state first.

    def filtered(self, rule: float, theta: Floats, returns: Floats) -> tuple[Floats, Floats]:
        """The variance that met each return, and the memory after the last."""
        work = self.workspace(len(returns))
        self.differentiate(rule, theta, returns, work)
        return work.variances[:, 0], work.ahead

    def variances_of(self, theta: Floats, states: Floats) -> Floats:
        return states

    def draw(self, theta: Floats, rng: np.random.Generator, count: int) -> Floats:
        return self.errors(theta).draw(rng, count)

    @abstractmethod
    def stepped(self, theta: Floats, ahead: Floats, z: Floats) -> Floats:
        """The memory of many paths, a column each, after each has met its error."""

    def _pushed(self, theta: Floats, ahead: Floats, news: Floats) -> Floats:
        """``recursion.push`` for many paths. ``news`` has a row for each lag."""
        following = np.zeros_like(ahead)
        following[:-1] = ahead[1:] + news + np.outer(theta[self.betas], ahead[0])
        following[0] += theta[OMEGA]
        return following

    @property
    def can_run_away(self) -> bool:
        """Whether forecasts can grow exponentially within the limits."""
        return False

    def persistence(self, theta: Floats) -> float:
        return float(self.weights.dot(theta))

    @abstractmethod
    def expected_variances(self, theta: Floats, ahead: Floats, horizon: int) -> Floats: ...

    def long_run_variance(self, theta: Floats) -> float:
        """Where the forecasts settle; NaN if they never do."""
        level = self.persistence(theta)
        return self.textbook(theta).item(OMEGA) / (1 - level) if level < INTEGRATED else math.nan


@cache
def _kept(structure: Structure) -> Structure:
    return structure


def structure_class(family: str) -> type[Structure]:
    kind: type[Structure] | None = getattr(model_class(family), "STRUCTURE", None)
    if kind is None:
        raise ModelError(f"only models of the ARCH family can be searched, not {family}")
    return kind


@lru_cache(maxsize=256)
def structure_of(spec: Spec) -> Structure:
    kind = structure_class(spec.name)
    options = spec.expect(kind.order_count(spec.name) or 2, mean="zero", dist="normal")
    for key, choices in (("mean", MEANS), ("dist", DISTRIBUTIONS)):
        if options[key] not in choices:
            raise ModelError(f"{key} must be one of {', '.join(choices)}, not {options[key]!r}")
    return _kept(kind.of(spec, str(options["mean"]), str(options["dist"])))
