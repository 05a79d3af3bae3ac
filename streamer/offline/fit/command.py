"""One fit of a file, or a search for its best model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators.base.spec import split_specs
from estimators.evaluation.moments import autocorrelations, describe
from estimators.evaluation.significance import ljung_box
from estimators.fitting.fit import fit_rows, resolve_spec
from estimators.fitting.result import FitResult
from estimators.kernels.types import Floats
from estimators.models.garch.parameters import FORMS
from estimators.models.garch.selection import candidates, rank
from streamer.errors import InputError
from streamer.offline.fit.sample import FitSample
from streamer.runtime.terminal import progress_bar

LAGS = 10


class Request(NamedTuple):
    model: str | None
    mean: str | None
    dist: str | None
    fix: dict[str, float]
    presample: str | float
    lr: str
    criterion: str | None
    max_order: int


class Outcome(NamedTuple):
    result: FitResult
    forecast: Floats
    residuals: dict[str, float]
    criterion: str | None
    ranking: list[FitResult]  # empty without a criterion


def fit_history(sample: FitSample, request: Request, horizon: int) -> Outcome:
    texts = split_specs(request.model or "") or (list(FORMS) if request.criterion else ["garch"])
    specs = [resolve_spec(text, request.mean, request.dist) for text in texts]
    returns = sample.rows["ret"]
    ranking = []
    if request.criterion:
        structures = candidates(specs, request.max_order)
        with progress_bar() as progress:
            task = progress.add_task(f"Fitting {len(structures)} models", total=len(structures))
            ranking = rank(
                structures,
                returns[~np.isnan(returns)],
                request.criterion,
                request.presample,
                request.lr,
                on_fit=lambda: progress.advance(task),
            )
        result = ranking[0]
    elif len(specs) > 1:
        raise InputError("--model takes one model; add --best to choose among several")
    else:
        result = fit_rows(
            specs[0], sample.rows, fix=request.fix, presample=request.presample, lr=request.lr
        )
    residuals = _residual_checks(sample, result)
    return Outcome(result, result.forecast(horizon), residuals, request.criterion, ranking)


def positions_of(sample: FitSample, result: FitResult) -> NDArray[np.intp]:
    """The row of each value of the result's series: every row, or those with a return."""
    if len(result.series["sigma"]) == len(sample.rows):
        return np.arange(len(sample.rows))
    return np.flatnonzero(~np.isnan(sample.rows["ret"]))


def _residual_checks(sample: FitSample, result: FitResult) -> dict[str, float]:
    """A model that has caught the clustering leaves z and z² without autocorrelation."""
    returns = sample.rows["ret"][positions_of(sample, result)]
    z = result.series.get("z", returns / result.series["sigma"])
    z = z[np.isfinite(z)]
    if len(z) <= 2 * LAGS:
        return {}
    moments = describe(z)
    checks = {"skewness": moments.skewness, "kurtosis": moments.kurtosis}
    for name, values in (("ljung_box_p", z), ("ljung_box_squares_p", z**2)):
        checks[name] = ljung_box(autocorrelations(values, LAGS), len(z))[1]
    return checks
