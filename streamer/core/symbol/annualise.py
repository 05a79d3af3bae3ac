"""A model's forecast as it is published."""

import math

from estimators.kernels.compile import no_alloc_kernel


@no_alloc_kernel
def published(forecast: float, is_variance: bool, factor: float, periods: float) -> float:
    """A variance as an annualised volatility, or a return; either with the time of day put back."""
    return math.sqrt(forecast * factor * periods) if is_variance else forecast * math.sqrt(factor)
