"""The ARCH family as streaming models."""

import math

import numpy as np

from estimators.base.model import FittedModel
from estimators.base.observation import VARIANCE_FLOOR
from estimators.base.spec import Spec
from estimators.fitting.flat_runs import moving
from estimators.fitting.inputs import FitData
from estimators.fitting.result import FitResult
from estimators.fitting.whole_sample import FitOptions, WholeSampleFit
from estimators.kernels.bind import Step, bind_kernel
from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats, Rows
from estimators.models.garch.fitting import fit_garch
from estimators.models.garch.forecasting import expect_variances, expected_variances
from estimators.models.garch.likelihood import MEAN_SQUARE
from estimators.models.garch.local_search import UNIT, best_converged, highest, maximise
from estimators.models.garch.parameters import SMALLEST_OMEGA, structure_of
from estimators.models.garch.recursion import (
    ALPHA,
    LOGARITHM,
    MU,
    OMEGA,
    PER_LAG,
    STATE,
    VARIANCE,
    advance,
    prime,
    variance_of,
)
from estimators.models.garch.sample import Sample

# The model's state is one array: these, then the parameters, then the recursion's memory.
_FORM, _LAGS, _SCALE, _THETA = range(4)
_MOVES_PER_PARAMETER = 5
_CLEAR_ENOUGH = 1.0  # below it, fresh starts keep a refit from sticking to a lesser peak


class OnlineGarch(FittedModel, WholeSampleFit):
    """hₜ = ω + Σαᵢe²ₜ₋ᵢ + Σβⱼhₜ₋ⱼ (Bollerslev, 1986) and its relatives; see ``recursion``.

    Specs look like ``gjr``, ``garch(2,1)`` or ``egarch(1,1,dist=t,mean=constant)``.

    >>> from estimators import fit
    >>> result = fit("garch", [1.0, -1.0, 2.0], fix={"omega": 0.2, "alpha1": 0.1, "beta1": 0.7})
    >>> round(result.next_sigma**2, 4)
    1.5744
    """

    STATE = ("state",)
    FIT_OPTIONS = ("fix", "presample", "lr")

    @classmethod
    def fit_sample(cls, spec: Spec, data: FitData, options: FitOptions) -> FitResult:
        return fit_garch(structure_of(spec), data.returns, *options)

    def __init__(self, spec: Spec) -> None:
        self.structure = structure = structure_of(spec)
        self._ahead = _THETA + structure.size
        self.state = np.full(self._ahead + structure.lags + 1, np.nan)
        self.state[_FORM], self.state[_LAGS] = structure.form, structure.lags

    def bind(self, rows: Rows, out: Floats) -> Step:
        return bind_kernel(_run, self.state, rows, out)

    def forecast(self, horizon: int) -> float:
        scale = self.state.item(_SCALE)
        if math.isnan(scale):
            return math.nan
        theta, ahead = self.state[_THETA : self._ahead], self.state[self._ahead :]
        if self.structure.form == VARIANCE:
            variance = expect_variances(theta, ahead, np.empty(horizon))
        else:
            variance = float(expected_variances(self.structure, theta, ahead, horizon).mean())
        return max(float(variance * scale * scale), VARIANCE_FLOOR)

    def bind_path(self, out: Floats) -> Step:
        if self.structure.form == VARIANCE:
            return bind_kernel(_project, self.state, self._ahead, out)
        return super().bind_path(out)

    def parameters(self) -> dict[str, float]:
        scale = self.state.item(_SCALE)
        if math.isnan(scale):
            return {}
        return self.structure.published(self.state[_THETA : self._ahead], scale)

    def fit(self, window: Rows) -> Floats | None:
        """The scale of the window's returns, then the parameters for returns divided by it."""
        window = window[moving(window)]
        structure, returns = self.structure, np.empty(len(window))
        scale, moves = _standardise(window, returns)
        if moves < _MOVES_PER_PARAMETER * len(structure.places) or not 1e-14 < scale < math.inf:
            return None
        # Climbing from the parameters in force cannot end below them.
        in_force = self._in_force(scale)
        rule = UNIT if structure.mean == "zero" else MEAN_SQUARE
        peaks = []
        for start in in_force + structure.starts[:3]:
            peaks.append(maximise(structure, structure.limits, returns, start, rule))
            if peaks[-1].separation > _CLEAR_ENOUGH:
                break
        best = highest(peaks)
        if not best.converged:
            sample = Sample(returns, scale, 0.0, rule)
            floor = max((sample.scored(structure, theta)[0] for theta in in_force), default=-np.inf)
            best = best_converged(structure, returns, rule, peaks, floor)
        return np.array([scale, *best.theta.tolist()]) if best.converged else None

    def adopt(self, parameters: Floats, window: Rows) -> None:
        window = window[moving(window)]
        self.state[_SCALE : self._ahead] = parameters
        _restart(self.state, window)
        _run(self.state, window, np.empty(len(window)))

    def _in_force(self, new_scale: float) -> list[Floats]:
        scale = self.state.item(_SCALE)
        if math.isnan(scale):
            return []
        theta = self.structure.rescaled(self.state[_THETA : self._ahead], scale / new_scale)
        if self.structure.form != LOGARITHM:
            theta[OMEGA] = max(theta[OMEGA], SMALLEST_OMEGA)
        return [theta]


@kernel
def _standardise(window: Rows, out: Floats) -> tuple[float, int]:
    """The root mean square that ``out`` is divided by, and how often the return changed."""
    total, moves = 0.0, 0
    for t in range(len(window)):
        total += window[t]["ret"] ** 2
        moves += abs(window[t]["ret"] - window[max(t - 1, 0)]["ret"]) > 1e-14
    scale = math.sqrt(total / len(window))
    for t in range(len(window)):
        out[t] = window[t]["ret"] / scale
    return scale, moves


@kernel
def _restart(state: Floats, window: Rows) -> None:
    split, total = _THETA + ALPHA + PER_LAG * int(state[_LAGS]), 0.0
    for t in range(len(window)):
        total += (window[t]["ret"] / state[_SCALE] - state[_THETA + MU]) ** 2
    variance = total / len(window) if total > 0 else 1.0
    prime(int(state[_FORM]), state[_THETA:split], variance, state[split:])


@kernel
def _run(state: Floats, rows: Rows, out: Floats) -> None:
    form, scale, count = int(state[_FORM]), state[_SCALE], len(rows)
    split = _THETA + ALPHA + PER_LAG * int(state[_LAGS])
    returns, path = np.empty(count), np.empty((count, 3))
    for t in range(count):
        returns[t] = rows[t]["ret"] / scale
    advance(form, state[_THETA:split], returns, state[split:], path)
    for t in range(count):
        following = path[t + 1, STATE] if t + 1 < count else state[split]
        variance = variance_of(form, following) * scale * scale
        out[t] = VARIANCE_FLOOR if variance < VARIANCE_FLOOR else variance


@kernel
def _project(state: Floats, split: int, out: Floats) -> None:
    expect_variances(state[_THETA:split], state[split:], out)
    for t in range(len(out)):
        out[t] *= state[_SCALE] ** 2
