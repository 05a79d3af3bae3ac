"""The "fit" of a model that has nothing to estimate: the likelihood of its own forecasts."""

import math
from typing import Any

import numpy as np

from estimators.base.model import Forecaster
from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.fitting.result import Analysis, FitResult
from estimators.kernels.types import Floats, Rows
from estimators.streaming.ensemble import Ensemble, Schedule


def walk_forward(spec: Spec, rows: Rows) -> FitResult:
    """Run the model as the monitor would, and score each return by the forecast before it."""
    label = str(spec)
    ensemble = Ensemble([label], Schedule())
    forecasts = ensemble.run_with_refits(rows)[list(ensemble.models).index(label)]
    variances = np.append(np.nan, forecasts)[:-1]
    ready = np.isfinite(variances)
    if not ready.any():
        raise ModelError(
            f"{label} made no forecast from these {len(rows)} returns: "
            "the sample is too short, or lacks prices that the model needs"
        )
    if not rows["ret"].any():
        raise ModelError("the returns never vary, so there is no volatility to fit")
    terms = np.log(2 * math.pi * variances[ready]) + rows["ret"][ready] ** 2 / variances[ready]
    return FitResult(
        model=label,
        n=int(ready.sum()),
        converged=True,
        loglik=float(-terms.sum() / 2),
        next_sigma=math.sqrt(forecasts[-1]),
        values={},
        estimated=0,
        notes=(
            "The log-likelihood is that of the model's own forecasts, under normal errors; "
            f"the {len(rows) - ready.sum()} bars without one are left out.",
        ),
        analysis=_Walk(ensemble.models[label], np.sqrt(variances), rows["ret"]),
    )


class _Walk(Analysis):
    def __init__(self, model: Forecaster, sigmas: Floats, returns: Floats) -> None:
        self.model, self.sigmas, self.returns = model, sigmas, returns

    def statistics(self) -> dict[str, Any]:
        return self.model.details()

    def series(self) -> dict[str, Floats]:
        return {"sigma": self.sigmas, "z": self.returns / self.sigmas}

    def variances(self, horizon: int) -> Floats:
        totals = [bars * self.model.forecast(bars) for bars in range(1, horizon + 1)]
        return np.diff(totals, prepend=0.0)
