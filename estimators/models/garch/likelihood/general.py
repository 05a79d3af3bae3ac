"""The likelihood of ``recursion``'s three forms, at any order, mean and distribution."""

import math

import numpy as np

from estimators.kernels.compile import kernel, releases_gil
from estimators.kernels.types import Floats
from estimators.models.garch.likelihood.recursion import (
    ALPHA,
    BETA,
    GAMMA,
    LOG_LIMIT,
    LOGARITHM,
    MU,
    OMEGA,
    PER_LAG,
    SIGN,
    SIZE,
    STATE,
    VARIANCE,
    advance,
    prime,
    variance_of,
)
from estimators.models.garch.likelihood.scoring import Workspace, presample_variance, step_uphill


@kernel
def differentiate(form: int, rule: float, theta: Floats, returns: Floats, work: Workspace) -> float:
    """See ``Structure.differentiate``."""
    ahead, variances, slopes = work.ahead, work.variances, work.scores
    count, lags = len(theta), len(ahead) - 1
    path, ahead_slopes = np.empty((len(returns), 3)), np.zeros((lags + 1, count))
    current = np.zeros(count)  # the gradient of the state
    variance = presample_variance(rule, theta, returns, current)
    state, size, sign = prime(form, theta, variance, ahead)
    advance(form, theta, returns, ahead, path)
    for i in range(count):
        current[i] *= 1 / variance if form == LOGARITHM else 1 if form == VARIANCE else 0.5 / state
    size_by_state = sign_by_state = 0.0 if form == LOGARITHM else 1.0
    size_by_error = sign_by_error = 0.0
    for t in range(-lags, len(returns)):
        if t >= 0:
            state, size, sign = path[t, STATE], path[t, SIZE], path[t, SIGN]
            variances[t, 0] = variance = variance_of(form, state)
            variances[t, 1] = state if form == LOGARITHM else math.log(variance)
            error = returns[t] - theta[MU]
            direction, moves = math.copysign(1.0, error), 1.0
            if form == LOGARITHM:
                size_by_state, sign_by_state = -abs(sign) / 2, -sign / 2
                sign_by_error = sign / error if error != 0 else math.exp(-state / 2)
                size_by_error = direction * sign_by_error
                factor, moves = 1.0, 1.0 if abs(state) < LOG_LIMIT else 0.0
            else:
                size_by_state = sign_by_state = 0.0
                size_by_error = 2 * error if form == VARIANCE else direction
                sign_by_error = size_by_error * (1 - direction) / 2
                factor = (1 if form == VARIANCE else 2) / state
            for i in range(count):
                current[i] = moves * ahead_slopes[0, i]
                slopes[t, i] = factor * current[i]
        for lag in range(lags):
            at = PER_LAG * lag
            alpha, gamma = theta[ALPHA + at], theta[GAMMA + at]
            carry = theta[BETA + at] + alpha * size_by_state + gamma * sign_by_state
            for i in range(count):
                ahead_slopes[lag, i] = ahead_slopes[lag + 1, i] + carry * current[i]
            ahead_slopes[lag, MU] -= alpha * size_by_error + gamma * sign_by_error
            ahead_slopes[lag, ALPHA + at] += size
            ahead_slopes[lag, GAMMA + at] += sign
            ahead_slopes[lag, BETA + at] += state
        ahead_slopes[0, OMEGA] += 1
    return variance_of(form, ahead[0])


@kernel
@releases_gil
def maximise(
    form: int, rule: float, limits: Floats, theta: Floats, returns: Floats, work: Workspace
) -> None:
    searching = True
    while searching:
        following = differentiate(form, rule, theta, returns, work)
        searching = step_uphill(limits, theta, returns, following, work)
