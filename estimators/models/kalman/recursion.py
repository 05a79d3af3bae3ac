"""One step of the filter for ln σ = h̄ + h₁ + h₂, where hᵢ ← ρᵢhᵢ + ηᵢ.

The one-factor model is the case ρ₂ = Var η₂ = 0.
"""

import math
from typing import TypeAlias

from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats

NAMES = ("rho1", "rho2", "hbar", "var_eta1", "var_eta2")
RHO1, RHO2, HBAR, VAR1, VAR2 = range(5)
SIZE = len(NAMES)

# What is known of the factors: the means of h₁ and h₂, then Var h₁, Cov(h₁, h₂) and Var h₂.
Belief: TypeAlias = tuple[float, float, float, float, float]


def factor_count(spec: Spec) -> int:
    spec.expect(orders=1)
    factors = spec.orders[0] if spec.orders else 2
    if factors not in (1, 2):
        raise ModelError(f"kalman has 1 or 2 factors, not {factors}")
    return factors


def published_names(factors: int) -> dict[str, int]:
    """The parameters that a model with this many factors has, and the place of each."""
    unused = () if factors == 2 else (RHO2, VAR2)
    return {name: place for place, name in enumerate(NAMES) if place not in unused}


@kernel
def stationary(theta: Floats) -> Belief:
    return 0.0, 0.0, theta[VAR1] / (1 - theta[RHO1] ** 2), 0.0, theta[VAR2] / (1 - theta[RHO2] ** 2)


@kernel
def update(belief: Belief, deviation: float, noise: float) -> Belief:
    """Take in a reading of h₁ + h₂ whose error has variance ``noise``. NaN is no reading."""
    if math.isnan(deviation):
        return belief
    h1, h2, p11, p12, p22 = belief
    link1, link2 = p11 + p12, p12 + p22
    precision = 1 / (link1 + link2 + noise)
    gain1, gain2 = link1 * precision, link2 * precision
    error = deviation - h1 - h2
    return (
        h1 + gain1 * error,
        h2 + gain2 * error,
        p11 - gain1 * link1,
        p12 - gain1 * link2,
        p22 - gain2 * link2,
    )


@kernel
def predict(belief: Belief, theta: Floats) -> Belief:
    h1, h2, p11, p12, p22 = belief
    rho1, rho2 = theta[RHO1], theta[RHO2]
    return (
        rho1 * h1,
        rho2 * h2,
        rho1 * rho1 * p11 + theta[VAR1],
        rho1 * rho2 * p12,
        rho2 * rho2 * p22 + theta[VAR2],
    )


@kernel
def expected_variance(belief: Belief, theta: Floats) -> float:
    """E σ², σ being lognormal."""
    h1, h2, p11, p12, p22 = belief
    return math.exp(2 * (theta[HBAR] + h1 + h2 + p11 + 2 * p12 + p22))
