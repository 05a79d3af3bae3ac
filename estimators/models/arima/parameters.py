"""A level model's parameters, their limits, and the sample that it is fitted to."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from estimators.base.observation import from_returns
from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.fitting.optimise.constraints import COEFFICIENTS, LOWER, UPPER, box_limits
from estimators.kernels.types import Floats
from estimators.models.arima.recursion import (
    ALPHA,
    ARMA,
    BETA,
    DELTA,
    MAX_ORDER,
    MU,
    OMEGA,
    PATH_WIDTH,
    advance,
    first_memory,
    maximise,
)
from estimators.models.garch.local_search import LocalMaximum, highest
from estimators.models.lave import Lave

_INSIDE = 0.999  # keeps the ARMA part's roots off the unit circle
_SMALLEST_OMEGA = 1e-10
_LAVE_OPTIONS = ("gamma", "m0", "lam", "cap", "estimate")


class Sample(NamedTuple):
    returns: Floats  # these two are divided by ``scale``
    laves: Floats
    scale: float


class Structure:
    def __init__(self, spec: Spec) -> None:
        self.in_mean = spec.name == "arima-garch-m"
        passed_on = {} if self.in_mean else spec.options
        self._lave = Spec("lave", (), {k: v for k, v in passed_on.items() if k in _LAVE_OPTIONS})
        self.mean = spec.expect(3, mean="zero", dist="normal", **self._lave.options)["mean"]
        if self.mean not in ("zero", "constant") or spec.options.get("dist", "normal") != "normal":
            raise ModelError(f"{spec.name} takes normal errors, and a zero or constant mean")
        p, d, q = (*spec.orders, 0, 0)[:3] if spec.orders else (1, 0, 1)
        if max(p, q) > MAX_ORDER or d > 2:
            raise ModelError(f"{spec.name}(p,d,q) takes p and q up to {MAX_ORDER}, and d up to 2")
        self.shape = (p, d, q, self.in_mean)
        self.label, self.size = f"{spec.name}({p},{d},{q})", ARMA + p + q
        self.places = {"mu": MU} if self.mean == "constant" else {}
        self.places |= {f"ar{lag + 1}": ARMA + lag for lag in range(p)}
        self.places |= {f"ma{lag + 1}": ARMA + p + lag for lag in range(q)}
        self.places |= {"delta": DELTA, "omega": OMEGA}
        self.places |= {"alpha1": ALPHA, "beta1": BETA} if self.in_mean else {}

    def new_lave(self) -> Lave:
        return Lave(self._lave)

    def units(self, scale: float) -> Floats:
        """What turns each parameter into the units of the input."""
        units = np.ones(self.size)
        units[MU], units[OMEGA] = scale, scale * scale
        return units

    def published(self, theta: Floats, scale: float) -> dict[str, float]:
        values = (theta * self.units(scale)).tolist()
        return {name: values[place] for name, place in self.places.items()}

    def sample(self, returns: Floats, scale: float) -> Sample:
        variances = np.zeros(len(returns))
        if not self.in_mean:
            self.new_lave().run(from_returns(returns), variances)
        return Sample(returns / scale, np.sqrt(variances) / scale, scale)

    def filtered(self, theta: Floats, sample: Sample) -> tuple[Floats, Floats]:
        """The path over a sample, and the memory after it."""
        path, memory = np.empty((len(sample.returns), PATH_WIDTH)), first_memory(self.shape, theta)
        advance(self.shape, theta, sample.returns, sample.laves, memory, path)
        return path, memory

    def expected(self, theta: Floats, memory: Floats, lave: float, horizon: int) -> Floats:
        """The path of the coming bars, with each error at its expectation."""
        path, unknown = np.empty((horizon, PATH_WIDTH)), np.full(horizon, np.nan)
        advance(self.shape, theta, unknown, np.full(horizon, lave), memory.copy(), path)
        return path

    def limits(self, fix: Mapping[str, float], scale: float) -> Floats:
        """Stationary and invertible: exactly so up to order 2, and by the likelihood beyond."""
        p, _, q, _ = self.shape
        lower, upper = np.zeros(self.size), np.zeros(self.size)
        used = list(self.places.values())
        lower[used], upper[used] = -np.inf, np.inf
        lower[OMEGA], lower[ALPHA], lower[BETA] = _SMALLEST_OMEGA, 0, 0
        rows = np.zeros((5, COEFFICIENTS + self.size))
        rows[:, LOWER], rows[:, UPPER] = -np.inf, [1, *[_INSIDE] * 4]
        rows[0, [COEFFICIENTS + ALPHA, COEFFICIENTS + BETA]] = 1
        for row, first, order, sign in ((1, ARMA, p, 1), (3, ARMA + p, q, -1)):
            columns = slice(COEFFICIENTS + first, COEFFICIENTS + first + order)
            rows[row, columns], rows[row + 1, columns] = sign, -sign * (-1) ** np.arange(order)
            if order > 1:
                lower[first + order - 1], upper[first + order - 1] = -_INSIDE, _INSIDE
        for name, value in fix.items():
            place = self.places[name]
            lower[place] = upper[place] = value / self.units(scale)[place]
        movable = np.abs(rows[:, COEFFICIENTS:]) @ (lower < upper) > 0
        return np.vstack([box_limits(lower, upper), rows[movable]])

    def starts(self) -> list[Floats]:
        """White noise first. Then pairs of roots that cancel, near which ARMA has rival maxima."""
        p, d, q, _ = self.shape
        noise = np.zeros(self.size)
        noise[OMEGA : BETA + 1] = (0.015, 0.09, 0.895) if self.in_mean else (1, 0, 0)
        starts = [noise]
        for root in (0.9, -0.8, 0.5) if p and q else ():
            starts.append(noise.copy())
            starts[-1][[ARMA, ARMA + p]] = root, -root
        if d and q:
            starts.insert(0, noise.copy())
            starts[0][ARMA + p] = -0.9  # differencing white noise leaves a root near 1
        return starts

    def maximise(self, sample: Sample, limits: Floats, starts: Iterable[Floats]) -> LocalMaximum:
        peaks = []
        for start in starts:
            theta = _obeyed(limits, start)
            loglik, converged = maximise(self.shape, limits, sample.returns, sample.laves, theta)
            peaks.append(
                LocalMaximum(theta, -math.inf if math.isnan(loglik) else loglik, converged)
            )
        return highest(peaks)


def _obeyed(limits: Floats, start: Floats) -> Floats:
    """``start`` with its fixed values in place, and the others moved until every limit holds."""
    lower, upper = limits[: len(start), LOWER], limits[: len(start), UPPER]
    theta: Floats = start.clip(lower, upper)
    for _ in range(200):
        excess = limits[len(start) :, COEFFICIENTS:] @ theta - limits[len(start) :, UPPER]
        if not (excess > 1e-12).any():
            break
        way = limits[len(start) + excess.argmax(), COEFFICIENTS:] * (lower < upper)
        theta = (theta - way * excess.max() / (way @ way)).clip(lower, upper)
    return theta
