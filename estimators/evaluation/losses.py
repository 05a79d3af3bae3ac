"""Judging forecasts against the returns that followed. ``variances[t]`` is for ``returns[t]``."""

import math

import numpy as np

from estimators.kernels.types import Floats


def qlike(returns: Floats, variances: Floats) -> Floats:
    """Each bar's ln h + r²/h. Its mean is least for the true variance, at any price scale."""
    return np.asarray(np.log(variances) + returns**2 / variances)


def qfc(returns: Floats, variances: Floats, power: float) -> Floats:
    """Each bar's |r² − h|^p, whose mean is the quality of forecast criterion."""
    return np.asarray(np.abs(returns**2 - variances) ** power)


def mspe(returns: Floats, forecasts: Floats) -> float:
    """The mean square percentage error over the returns that are not zero. Zero scores 1."""
    moved = returns != 0
    return float(np.mean((forecasts[moved] / returns[moved] - 1) ** 2)) if moved.any() else math.nan


def return_forecast_errors(returns: Floats, forecasts: Floats) -> dict[str, float]:
    """How forecasts of the return did beside a forecast of zero, on the bars that have one."""
    ready = np.isfinite(forecasts)
    returns, forecasts = returns[ready], forecasts[ready]
    return {
        "mspe": mspe(returns, forecasts),
        "mspe_zero_forecast": mspe(returns, np.zeros(len(returns))),
        "zero_returns": int(np.count_nonzero(returns == 0)),
        "rmse": float(np.sqrt(np.mean((returns - forecasts) ** 2))),
        "rmse_zero_forecast": float(np.sqrt(np.mean(returns**2))),
    }
