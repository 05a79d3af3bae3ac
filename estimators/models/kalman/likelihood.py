"""The Gaussian quasi-likelihood, its gradient and its information matrix, in one pass."""

import math

import numpy as np

from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats
from estimators.models.kalman.recursion import HBAR, RHO1, RHO2, SIZE, VAR1, VAR2, stationary

# Rows of derivatives by each parameter: of the predicted factors and their covariance, of the two
# gains, of ln(variance of the prediction error), and of that error.
_H1, _H2, _P11, _P12, _P22, _GAIN1, _GAIN2, _LOG_SPREAD, _ERROR = range(9)
# The sums follow in the same array, so that the compiler can tell that nothing overlaps.
_GRADIENT, _INFORMATION = range(9, 11)
_SETTLED = 1e-12
_LOG_TWO_PI = math.log(2 * math.pi)


@kernel
def evaluate(
    theta: Floats, readings: Floats, noises: Floats, gradient: Floats, information: Floats
) -> float:
    """Return the log-likelihood, and fill in ``gradient`` and ``information``.

    The covariance does not depend on the readings and soon settles. From then on, for as long as
    the noise stays the same, only the means are carried forward, which is several times quicker.
    """
    rho1, rho2 = theta[RHO1], theta[RHO2]
    h1, h2, p11, p12, p22 = stationary(theta)
    by = np.zeros((_INFORMATION + SIZE, SIZE))
    by[_P11, RHO1], by[_P11, VAR1] = 2 * rho1 * p11 / (1 - rho1**2), 1 / (1 - rho1**2)
    by[_P22, RHO2], by[_P22, VAR2] = 2 * rho2 * p22 / (1 - rho2**2), 1 / (1 - rho2**2)

    loglik = precision = log_spread = gain1 = gain2 = 0.0
    settled_for = np.nan
    for t in range(len(readings)):
        seen = not math.isnan(readings[t])
        if not (seen and noises[t] == settled_for):
            link1, link2 = p11 + p12, p12 + p22
            precision = 1 / (link1 + link2 + noises[t]) if seen else 0.0
            log_spread = _LOG_TWO_PI - math.log(precision) if seen else 0.0
            gain1, gain2 = link1 * precision, link2 * precision
            for i in range(SIZE):
                by_link1, by_link2 = by[_P11, i] + by[_P12, i], by[_P12, i] + by[_P22, i]
                by[_LOG_SPREAD, i] = (by_link1 + by_link2) * precision
                by[_GAIN1, i] = by_link1 * precision - gain1 * by[_LOG_SPREAD, i]
                by[_GAIN2, i] = by_link2 * precision - gain2 * by[_LOG_SPREAD, i]
                by[_P11, i] = rho1 * rho1 * (by[_P11, i] - by[_GAIN1, i] * link1 - gain1 * by_link1)
                by[_P12, i] = rho1 * rho2 * (by[_P12, i] - by[_GAIN1, i] * link2 - gain1 * by_link2)
                by[_P22, i] = rho2 * rho2 * (by[_P22, i] - by[_GAIN2, i] * link2 - gain2 * by_link2)
            f11, f12, f22 = p11 - gain1 * link1, p12 - gain1 * link2, p22 - gain2 * link2
            by[_P11, RHO1] += 2 * rho1 * f11
            by[_P12, RHO1] += rho2 * f12
            by[_P12, RHO2] += rho1 * f12
            by[_P22, RHO2] += 2 * rho2 * f22
            by[_P11, VAR1] += 1
            by[_P22, VAR2] += 1
            next11, next22 = rho1 * rho1 * f11 + theta[VAR1], rho2 * rho2 * f22 + theta[VAR2]
            still = abs(next11 - p11) <= _SETTLED * p11 and abs(next22 - p22) <= _SETTLED * p22
            settled_for = noises[t] if seen and still else np.nan
            p11, p12, p22 = next11, rho1 * rho2 * f12, next22

        error = readings[t] - theta[HBAR] - h1 - h2 if seen else 0.0
        weighted = error * precision
        loglik -= 0.5 * (log_spread + error * weighted)
        misfit = 0.5 * (error * weighted - 1)
        h1, h2 = h1 + gain1 * error, h2 + gain2 * error
        for i in range(SIZE):
            by_error = -by[_H1, i] - by[_H2, i] - (1.0 if i == HBAR else 0.0)
            by[_ERROR, i] = by_error
            by[_GRADIENT, i] += misfit * by[_LOG_SPREAD, i] - weighted * by_error
            by[_H1, i] = rho1 * (by[_H1, i] + by[_GAIN1, i] * error + gain1 * by_error)
            by[_H2, i] = rho2 * (by[_H2, i] + by[_GAIN2, i] * error + gain2 * by_error)
        by[_H1, RHO1] += h1
        by[_H2, RHO2] += h2
        h1, h2 = rho1 * h1, rho2 * h2
        for i in range(SIZE):
            of_error, of_spread = by[_ERROR, i] * precision, 0.5 * by[_LOG_SPREAD, i]
            for j in range(SIZE):
                by[_INFORMATION + i, j] += of_error * by[_ERROR, j] + of_spread * by[_LOG_SPREAD, j]
    for i in range(SIZE):
        gradient[i] = by[_GRADIENT, i]
        for j in range(SIZE):
            information[i, j] = by[_INFORMATION + i, j]
    return loglik
