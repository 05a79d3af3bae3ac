"""The error distributions, each with unit variance.

The shape is ν for the GED, and 1/ν for Student's t, which so reaches the normal smoothly.
"""

import math

from estimators.kernels.compile import kernel

NORMAL, STUDENT, GED = range(3)


@kernel
def _constants(dist: int, shape: float) -> tuple[float, float]:
    """The log-density at zero, and the logarithm of the GED's squared width."""
    peak = -0.5 * math.log(2 * math.pi)
    if dist == GED:
        width = math.lgamma(1 / shape) - math.lgamma(3 / shape)
        return math.log(shape / 2) - math.lgamma(1 / shape) - width / 2, width
    if dist == STUDENT:
        peak -= 0.5 * math.log1p(-2 * shape)
        if shape < 0.01:  # where the gamma functions would cancel
            peak += -shape / 4 + shape**3 / 24 - shape**5 / 20
        else:
            half = 0.5 / shape
            peak += math.lgamma(half + 0.5) - math.lgamma(half) - 0.5 * math.log(half)
    return peak, 0.0


@kernel
def prepare(dist: int, shape: float) -> tuple[float, float, float, float]:
    """The constants of ``log_density``, then their derivatives by the shape."""
    step = 1e-5
    peak, width = _constants(dist, shape)
    peak_above, width_above = _constants(dist, shape + step)
    peak_below, width_below = _constants(dist, shape - step)
    peak_slope, width_slope = peak_above - peak_below, width_above - width_below
    return peak, width, peak_slope / (2 * step), width_slope / (2 * step)


@kernel
def log_density(
    dist: int, shape: float, constants: tuple[float, float, float, float], z2: float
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


def mean_absolute(dist: int, shape: float) -> float:
    """E|z|."""
    peak, width = _constants(dist, shape)
    if dist == GED:
        return math.exp(width / 2 + math.lgamma(2 / shape) - math.lgamma(1 / shape))
    return 2 * math.exp(peak) * ((1 - 2 * shape) / (1 - shape) if dist == STUDENT else 1)
