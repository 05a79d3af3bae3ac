"""The likelihood of the usual case: one lag, zero mean and normal errors.

It gives the numbers of ``likelihood.py`` several times faster, as every sum lives in a register.
"""

import math

import numpy as np

from estimators.compiling import kernel
from estimators.garch.recursion import (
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
)
from estimators.observation import Floats
from estimators.optimise.scoring import CONVERGED, LOGLIK, NUMBERS, SEARCHING, propose, start_search

LOG_TWO_PI = math.log(2 * math.pi)
_HUGE = 1e100


@kernel
def climb(
    form: int, limits: Floats, returns: Floats, theta: Floats
) -> tuple[float, bool, float, float]:
    """As ``likelihood.climb``, for returns whose mean square is 1."""
    size = len(theta)
    path, ahead = np.empty((len(returns), 3)), np.zeros(2)
    gradient, information = np.zeros(size), np.zeros((size, size))
    search, status = start_search(size), np.int64(SEARCHING)
    loglik = largest = 0.0
    while status == SEARCHING:
        past = prime(form, theta, 1.0, ahead)
        advance(form, theta, returns, ahead, path)
        loglik, largest = score(form, theta, past, path, gradient, information)
        status = propose(search, limits, theta, loglik, gradient, information)
    loglik = search[NUMBERS, LOGLIK]
    return loglik, status == CONVERGED, loglik + len(returns) * (LOG_TWO_PI + 1) / 2, largest


@kernel
def score(
    form: int,
    theta: Floats,
    past: tuple[float, float, float],
    path: Floats,
    gradient: Floats,
    information: Floats,
) -> tuple[float, float]:
    """The log-likelihood of a path and its largest z². The suffixes o, a, g, b mean ω, α, γ, β."""
    alpha, gamma, beta = theta[ALPHA], theta[GAMMA], theta[BETA]
    d_o, d_a, d_g, d_b = 1.0, past[SIZE], past[SIGN], past[STATE]  # the state's derivatives
    g_o = g_a = g_g = g_b = oo = oa = og = ob = aa = ag = ab = gg = gb = bb = 0.0
    total, largest, product = 0.0, 0.0, 1.0
    for t in range(len(path)):
        state, size, sign = path[t, STATE], path[t, SIZE], path[t, SIGN]
        if form == LOGARITHM:
            slope, z2 = 1.0, sign * sign
            carry = beta - 0.5 * (alpha * abs(sign) + gamma * sign)
            total += state + z2
            if abs(state) >= LOG_LIMIT:
                d_o = d_a = d_g = d_b = 0.0
        else:
            inverse = 1 / state
            slope, z2, carry = inverse, size * inverse, beta
            if form != VARIANCE:
                slope, z2 = 2 * inverse, z2 * z2
                product *= state
            total += z2
            # Multiplying variances, and taking one logarithm at the end, halves the time.
            product *= state
            if not 1 / _HUGE < product < _HUGE:
                total += math.log(_HUGE) if product > 1 else -math.log(_HUGE)
                product *= 1 / _HUGE if product > 1 else _HUGE
        largest = z2 if z2 > largest else largest
        surprise = z2 - 1
        o, a, g, b = slope * d_o, slope * d_a, slope * d_g, slope * d_b  # those of ln h
        g_o, g_a = g_o + surprise * o, g_a + surprise * a
        g_g, g_b = g_g + surprise * g, g_b + surprise * b
        oo, oa, og, ob, aa = oo + o * o, oa + o * a, og + o * g, ob + o * b, aa + a * a
        ag, ab, gg, gb, bb = ag + a * g, ab + a * b, gg + g * g, gb + g * b, bb + b * b
        d_o, d_a = 1 + carry * d_o, size + carry * d_a
        d_g, d_b = sign + carry * d_g, state + carry * d_b
    sums = (oo, oa, og, ob, oa, aa, ag, ab, og, ag, gg, gb, ob, ab, gb, bb)
    slopes = (g_o, g_a, g_g, g_b)
    for i in range(4):
        gradient[OMEGA + i] = slopes[i] / 2
        for j in range(4):
            information[OMEGA + i, OMEGA + j] = sums[4 * i + j] / 2
    return -(total + math.log(product) + len(path) * LOG_TWO_PI) / 2, largest
