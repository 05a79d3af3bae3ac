"""The recursion that most of the family shares, for streaming and for fitting.

    stateₜ = ω + Σ (αᵢ·sizeₜ₋ᵢ + γᵢ·signₜ₋ᵢ + βᵢ·stateₜ₋ᵢ)

    form       state   size             sign
    VARIANCE   h       e²               e²·[e < 0]     ARCH, GARCH, IGARCH, GJR
    DEVIATION  σ       |e|              |e|·[e < 0]    TGARCH
    LOGARITHM  ln h    |z| − √(2/π)     z = e/σ        EGARCH

APARCH takes it through ``push``, with σ^δ as its state.
Its whole memory is ``ahead``: the next state, then what the past adds to each later one, then 0.
Returns are divided by their root mean square beforehand, so that all numbers are of order one.
"""

import math

import numpy as np

from estimators.kernels.compile import kernel, no_alloc_kernel
from estimators.kernels.types import Floats

VARIANCE, DEVIATION, LOGARITHM = range(3)

# A parameter vector: the mean, the errors' shape, ω, and then α, γ and β for each lag.
# A family's own parameter follows, if it has one, and the errors' skew comes last.
MU, SHAPE, OMEGA, ALPHA, GAMMA, BETA = range(6)
PER_LAG = 3

# The columns of a path.
STATE, SIZE, SIGN = range(3)

MEAN_ABSOLUTE = math.sqrt(2 / math.pi)
# EGARCH feeds on its own errors and can run away. This keeps σ within 1e±5 times the sample's.
LOG_LIMIT = 23.0


@kernel
def prime(form: int, theta: Floats, variance: float, ahead: Floats) -> tuple[float, float, float]:
    """Start from a past in which h = e² = ``variance``. Returns that past's state, size and sign.

    Its errors count as negative, except that EGARCH takes z = +1.
    """
    state = size = sign = variance if form == VARIANCE else math.sqrt(variance)
    if form == LOGARITHM:
        state, size, sign = math.log(variance), 1 - MEAN_ABSOLUTE, 1.0
    ahead[len(ahead) - 1] = 0.0
    for lag in range(len(ahead) - 2, -1, -1):
        at = PER_LAG * lag
        added = theta[ALPHA + at] * size + theta[GAMMA + at] * sign + theta[BETA + at] * state
        ahead[lag] = ahead[lag + 1] + added
    ahead[0] += theta[OMEGA]
    if form == LOGARITHM:
        ahead[0] = min(max(ahead[0], -LOG_LIMIT), LOG_LIMIT)
    return state, size, sign


@kernel
def advance(form: int, theta: Floats, returns: Floats, ahead: Floats, path: Floats) -> None:
    """Take in ``returns``. ``path[t]`` gets the state that met ``returns[t]``, and its news."""
    mu, omega, alpha, gamma, beta = theta[MU], theta[OMEGA], theta[ALPHA], theta[GAMMA], theta[BETA]
    lags, state, later = len(ahead) - 1, ahead[0], ahead[1]
    for t in range(len(returns)):
        error = returns[t] - mu
        if form == LOGARITHM:
            sign = error * math.exp(-0.5 * state)
            size = abs(sign) - MEAN_ABSOLUTE
        elif form == VARIANCE:
            size, sign = error * error, error * min(error, 0.0)
        else:
            size, sign = abs(error), -min(error, 0.0)
        path[t, STATE], path[t, SIZE], path[t, SIGN] = state, size, sign
        # The first lag stays in registers: it is the chain of operations that sets the pace.
        following = omega + later + gamma * sign + alpha * size + beta * state
        if lags > 1:
            for lag in range(1, lags):
                at = PER_LAG * lag
                news = theta[ALPHA + at] * size + theta[GAMMA + at] * sign
                ahead[lag] = ahead[lag + 1] + news + theta[BETA + at] * state
            later = ahead[1]
        state = following
        if form == LOGARITHM and abs(state) > LOG_LIMIT:
            state = math.copysign(LOG_LIMIT, state)
    ahead[0] = state


@no_alloc_kernel
def push(theta: Floats, ahead: Floats, size: float, sign: float) -> None:
    """One step, for news that the caller has worked out."""
    state = ahead[0]
    for lag in range(len(ahead) - 1):
        at = PER_LAG * lag
        news = theta[ALPHA + at] * size + theta[GAMMA + at] * sign
        ahead[lag] = ahead[lag + 1] + news + theta[BETA + at] * state
    ahead[0] += theta[OMEGA]


@no_alloc_kernel
def push_slopes(theta: Floats, ahead_slopes: Floats, state: float, slopes: Floats) -> None:
    """The gradients' step, but for the news. ``slopes`` is the gradient of ``state``."""
    for lag in range(len(ahead_slopes) - 1):
        beta = theta[BETA + PER_LAG * lag]
        for i in range(len(theta)):
            ahead_slopes[lag, i] = ahead_slopes[lag + 1, i] + beta * slopes[i]
        ahead_slopes[lag, BETA + PER_LAG * lag] += state
    ahead_slopes[0, OMEGA] += 1


@kernel
def expect_variances(theta: Floats, ahead: Floats, out: Floats) -> float:
    """Fill ``out`` with the coming states, if size and sign have the means h and h/2.

    Returns their mean.
    """
    coming, total = np.zeros(len(ahead)), 0.0
    for lag in range(len(ahead)):
        coming[lag] = ahead[lag]
    for k in range(len(out)):
        out[k] = variance = coming[0]
        total += variance
        for lag in range(len(ahead) - 1):
            at = PER_LAG * lag
            kept = theta[ALPHA + at] + theta[GAMMA + at] / 2 + theta[BETA + at]
            coming[lag] = coming[lag + 1] + kept * variance
        coming[0] += theta[OMEGA]
    return total / len(out)


@kernel
def variance_of(form: int, state: float) -> float:
    if form == LOGARITHM:
        return math.exp(state)
    return state if form == VARIANCE else state * state
