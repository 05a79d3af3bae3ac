"""The likelihood of the usual case: one lag, zero mean and normal errors.

It gives the numbers of ``general.py`` several times faster, as every sum lives in a register.
"""

import math

import numpy as np

from estimators.fitting.optimise.fisher_scoring import (
    CONVERGED,
    LOGLIK,
    NUMBERS,
    SEARCHING,
    propose,
    start_search,
    wants_information,
)
from estimators.kernels.compile import kernel, releases_gil
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood.recursion import (
    ALPHA,
    BETA,
    GAMMA,
    LOG_LIMIT,
    LOGARITHM,
    OMEGA,
    SIGN,
    SIZE,
    STATE,
    VARIANCE,
    advance,
    prime,
    variance_of,
)
from estimators.models.garch.likelihood.scoring import SearchResult

LOG_TWO_PI = math.log(2 * math.pi)
_HUGE = 1e100


@kernel
@releases_gil
def maximise(form: int, limits: Floats, returns: Floats, theta: Floats) -> SearchResult:
    """Move ``theta`` to the nearest maximum, for returns whose mean square is 1."""
    size = len(theta)
    path, ahead, gradient = np.empty((len(returns), 3)), np.zeros(2), np.zeros(size)
    information = np.zeros((size, size))
    search, status = start_search(size), SEARCHING
    largest = following = 0.0
    while status == SEARCHING:
        past = prime(form, theta, 1.0, ahead)
        advance(form, theta, returns, ahead, path)
        loglik, largest = score(form, theta, past, path, gradient)
        if wants_information(search):
            fisher_information(form, theta, past, path, information)
        status = propose(search, limits, theta, loglik, gradient, information)
        if loglik == search[NUMBERS, LOGLIK]:
            following = ahead[0]
    loglik = search[NUMBERS, LOGLIK]
    gain = loglik + len(returns) * (LOG_TWO_PI + 1) / 2
    return SearchResult(loglik, status == CONVERGED, gain, largest, variance_of(form, following))


@kernel
def _local(form: int, theta: Floats, state: float, sign: float) -> tuple[float, float]:
    """The derivatives by the state of ln h, and of the next state."""
    if form != LOGARITHM:
        return (1 if form == VARIANCE else 2) / state, theta[BETA]
    if abs(state) >= LOG_LIMIT:
        return 0.0, 0.0
    return 1.0, theta[BETA] - 0.5 * (theta[ALPHA] * abs(sign) + theta[GAMMA] * sign)


@kernel
def score(
    form: int, theta: Floats, past: tuple[float, float, float], path: Floats, gradient: Floats
) -> tuple[float, float]:
    """The log-likelihood of a path and its largest z². The gradient is gathered backwards."""
    by_omega = by_alpha = by_gamma = by_beta = total = largest = 0.0
    adjoint, product = 0.0, 1.0  # adjoint: twice the likelihood's derivative by the later state
    for back in range(len(path)):
        t = np.uint64(len(path) - 1 - back)
        state, size, sign = path[t, STATE], path[t, SIZE], path[t, SIGN]
        by_omega, by_alpha = by_omega + adjoint, by_alpha + adjoint * size
        by_gamma, by_beta = by_gamma + adjoint * sign, by_beta + adjoint * state
        slope, carry = _local(form, theta, state, sign)
        if form == LOGARITHM:
            z2, total = sign * sign, total + state
        elif form == VARIANCE:
            z2, product = size * slope, product * state
        else:
            z2, product = (size * slope / 2) ** 2, product * (state * state)
        # Multiplying the variances leaves one logarithm to take, at the end.
        if not 1 / _HUGE < product < _HUGE:
            total += math.log(_HUGE) if product > 1 else -math.log(_HUGE)
            product *= 1 / _HUGE if product > 1 else _HUGE
        total += z2
        largest = z2 if z2 > largest else largest
        adjoint = (z2 - 1) * slope + carry * adjoint
    gradient[OMEGA] = (by_omega + adjoint) / 2
    gradient[ALPHA] = (by_alpha + adjoint * past[SIZE]) / 2
    gradient[GAMMA] = (by_gamma + adjoint * past[SIGN]) / 2
    gradient[BETA] = (by_beta + adjoint * past[STATE]) / 2
    return -(total + math.log(product) + len(path) * LOG_TWO_PI) / 2, largest


@kernel
def fisher_information(
    form: int, theta: Floats, past: tuple[float, float, float], path: Floats, information: Floats
) -> None:
    """Fisher's information along a path. The letters o, a, g and b stand for ω, α, γ and β."""
    d_o, d_a, d_g, d_b = 1.0, past[SIZE], past[SIGN], past[STATE]  # the state's derivatives
    oo = oa = og = ob = aa = ag = ab = gg = gb = bb = 0.0
    for t in range(len(path)):
        state, size, sign = path[t, STATE], path[t, SIZE], path[t, SIGN]
        slope, carry = _local(form, theta, state, sign)
        o, a, g, b = slope * d_o, slope * d_a, slope * d_g, slope * d_b  # those of ln h
        oo, oa, og, ob, aa = oo + o * o, oa + o * a, og + o * g, ob + o * b, aa + a * a
        ag, ab, gg, gb, bb = ag + a * g, ab + a * b, gg + g * g, gb + g * b, bb + b * b
        d_o, d_a = 1 + carry * d_o, size + carry * d_a
        d_g, d_b = sign + carry * d_g, state + carry * d_b
    sums = (oo, oa, og, ob, oa, aa, ag, ab, og, ag, gg, gb, ob, ab, gb, bb)
    for i in range(4):
        for j in range(4):
            information[OMEGA + i, OMEGA + j] = sums[4 * i + j] / 2
