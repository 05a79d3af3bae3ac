"""Returns made ready for fitting: scaled to order one, with their presample rule."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimators.errors import ModelError
from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood.scoring import MEAN_SQUARE, UNCONDITIONAL, UNIT, score
from estimators.models.garch.parameters import Structure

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
        work = structure.workspace(len(self.returns))
        structure.differentiate(self.rule, theta, self.returns, work)
        return score(theta, self.returns, work)[0], work.gradient, work.scores


class Linearised(NamedTuple):
    """A maximum in the textbook's coefficients, with what its standard errors need."""

    point: Floats
    limits: Floats
    scores_at: Callable[[Floats], Floats]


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
