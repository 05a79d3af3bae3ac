"""The error distributions, each with unit variance.

The shape is ν for the GED, and 1/ν for Student's t, which so reaches the normal smoothly.
Hansen's (1994) skewed t stretches Student's t by 1 − λ left of its mode and 1 + λ right of it.
"""

import math
from typing import TypeAlias

from estimators.kernels.compile import kernel
from estimators.kernels.types import Floats

NORMAL, STUDENT, GED, SKEWED = range(4)

Constants: TypeAlias = tuple[float, float, float, float]
SkewConstants: TypeAlias = tuple[float, float, float, float, float, float, float]


@kernel
def constants_of(dist: int, shape: float) -> tuple[float, float]:
    """The log-density at zero, and the logarithm of the GED's squared width."""
    peak = -0.5 * math.log(2 * math.pi)
    if dist == GED:
        width = math.lgamma(1 / shape) - math.lgamma(3 / shape)
        return math.log(shape / 2) - math.lgamma(1 / shape) - width / 2, width
    if dist != NORMAL:
        peak -= 0.5 * math.log1p(-2 * shape)
        if shape < 0.01:  # where the gamma functions would cancel
            peak += -shape / 4 + shape**3 / 24 - shape**5 / 20
        else:
            half = 0.5 / shape
            peak += math.lgamma(half + 0.5) - math.lgamma(half) - 0.5 * math.log(half)
    return peak, 0.0


@kernel
def prepare(dist: int, shape: float) -> Constants:
    """The constants of ``log_density``, then their derivatives by the shape."""
    step = 1e-5
    peak, width = constants_of(dist, shape)
    peak_above, width_above = constants_of(dist, shape + step)
    peak_below, width_below = constants_of(dist, shape - step)
    peak_slope, width_slope = peak_above - peak_below, width_above - width_below
    return peak, width, peak_slope / (2 * step), width_slope / (2 * step)


@kernel
def log_density(
    dist: int, shape: float, constants: Constants, z2: float
) -> tuple[float, float, float]:
    """ln f(z), the weight w in d ln f/dz = −wz, and the derivative by the shape."""
    peak, width, peak_slope, width_slope = constants
    if dist == NORMAL:
        return peak - z2 / 2, 1.0, 0.0
    if dist == STUDENT:
        slack = 1 - 2 * shape
        excess = shape * z2 / slack
        tail, weight = math.log1p(excess) / shape, (1 + shape) / (slack * (1 + excess))
        by_shape = (tail - weight * z2 / slack) / (2 * shape)
        return peak - (1 + shape) * tail / 2, weight, peak_slope + by_shape
    if z2 == 0:
        return peak, 0.0, peak_slope
    distance = (math.log(z2) - width) / 2
    power = math.exp(shape * distance)
    by_shape = -power * (distance - shape * width_slope / 2)
    return peak - power, shape * power / z2, peak_slope + by_shape


@kernel
def prepare_skew(shape: float, skew: float, constants: Constants) -> SkewConstants:
    """Hansen's a, b and ln b, then the derivatives of a and b by the shape and by the skew."""
    a_by_skew = 4 * math.exp(constants[0]) * (1 - 2 * shape) / (1 - shape)
    a = skew * a_by_skew
    a_by_shape = a * (constants[2] - 1 / ((1 - 2 * shape) * (1 - shape)))
    b = math.sqrt(1 + 3 * skew * skew - a * a)
    b_by_shape, b_by_skew = -a * a_by_shape / b, (3 * skew - a * a_by_skew) / b
    return a, b, math.log(b), a_by_shape, b_by_shape, a_by_skew, b_by_skew


@kernel
def skewed_log_density(
    shape: float, skew: float, constants: Constants, skewing: SkewConstants, z: float
) -> tuple[float, float, float, float]:
    """ln f(z), −d ln f/dz, and the derivatives by the shape and by the skew."""
    a, b, log_b, a_by_shape, b_by_shape, a_by_skew, b_by_skew = skewing
    side = math.copysign(1.0, b * z + a)
    shrink = 1 / (1 + skew * side)
    u = (b * z + a) * shrink
    density, weight, by_shape = log_density(STUDENT, shape, constants, u * u)
    fall = weight * u * shrink
    by_shape += b_by_shape / b - fall * (b_by_shape * z + a_by_shape)
    by_skew = b_by_skew / b - fall * (b_by_skew * z + a_by_skew - u * side)
    return density + log_b, fall * b, by_shape, by_skew


@kernel
def fill_log_densities(dist: int, shape: float, skew: float, z: Floats, out: Floats) -> None:
    constants = prepare(dist, shape)
    skewing = prepare_skew(shape, skew, constants)
    for i in range(len(z)):
        if dist == SKEWED:
            out[i] = skewed_log_density(shape, skew, constants, skewing, z[i])[0]
        else:
            out[i] = log_density(dist, shape, constants, z[i] * z[i])[0]
