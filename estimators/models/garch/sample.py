"""Returns made ready for fitting: scaled to order one, with their presample rule."""

import math
from typing import NamedTuple

import numpy as np

from estimators.errors import ModelError
from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood import (
    MEAN_SQUARE,
    UNCONDITIONAL,
    evaluate,
    presample_variance,
)
from estimators.models.garch.local_search import UNIT
from estimators.models.garch.parameters import DISTRIBUTIONS, Structure
from estimators.models.garch.recursion import LOGARITHM, STATE, VARIANCE, advance, prime

Presample = str | float


class Sample(NamedTuple):
    returns: Floats  # divided by ``scale``
    scale: float
    average: float  # of ``returns``
    rule: float

    def natural(self, loglik: float) -> float:
        """A log-likelihood in the units of the input."""
        return loglik - len(self.returns) * math.log(self.scale)

    def scored(self, structure: Structure, theta: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient, and each return's share of the gradient."""
        length, count = len(self.returns), len(theta)
        scores, gradient = np.empty((length, count)), np.empty(count)
        kind = (structure.form, DISTRIBUTIONS[structure.dist], self.rule)
        information = np.empty((count, count))
        loglik = evaluate(kind, theta, self.returns, scores, gradient, information)[0]
        return loglik, gradient, scores

    def filtered(self, structure: Structure, theta: Floats) -> tuple[Floats, Floats]:
        """The variance that met each return, and the recursion's memory after the last."""
        variance = presample_variance(self.rule, theta, self.returns, np.zeros(len(theta)))
        path, ahead = np.empty((len(self.returns), 3)), np.zeros(structure.lags + 1)
        prime(structure.form, theta, variance, ahead)
        advance(structure.form, theta, self.returns, ahead, path)
        states = path[:, STATE]
        if structure.form == VARIANCE:
            return states, ahead
        return np.exp(states) if structure.form == LOGARITHM else states**2, ahead


def sample_for(structure: Structure, returns: Floats, presample: Presample) -> Sample:
    scaled = np.empty(len(returns))
    centre = float(returns.mean()) if structure.mean == "constant" else 0.0
    scale, average = _standardise(returns, centre, scaled)
    if scale == math.inf:
        raise ModelError("the returns are too large: their squares overflow")
    if not scale > 1e-13 * abs(centre):
        raise ModelError("the returns never vary, so there is no volatility to fit")
    rule = UNIT if structure.mean == "zero" else MEAN_SQUARE
    if presample == "unconditional":
        rule = UNCONDITIONAL if structure.family in ("arch", "garch") else rule
    elif presample != "mean-square":
        if isinstance(presample, str) or not 0 < presample < math.inf:
            raise ModelError(
                f"presample must be mean-square, unconditional or a variance, not {presample!r}"
            )
        rule = presample / scale**2
    return Sample(scaled, scale, average, rule)


@kernel
def _standardise(returns: Floats, centre: float, out: Floats) -> tuple[float, float]:
    """Divide by the root mean square about ``centre``. Returns it, and the mean of ``out``."""
    total = squares = 0.0
    for t in range(len(returns)):
        total += returns[t]
        squares += (returns[t] - centre) ** 2
    scale = math.sqrt(squares / len(returns))
    inverse = 1 / scale
    for t in range(len(returns)):
        out[t] = returns[t] * inverse
    return scale, total * inverse / len(returns)
