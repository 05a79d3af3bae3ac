"""One fit of a file, or a search for its best model."""

from typing import NamedTuple

import numpy as np

from estimators.base.spec import split_specs
from estimators.evaluation.moments import autocorrelations, describe
from estimators.evaluation.significance import ljung_box
from estimators.fitting.fit import checked_fix, fit_data, resolve_spec, with_data
from estimators.fitting.inputs import FitData
from estimators.fitting.result import FitResult
from estimators.fitting.whole_sample import FitOptions
from estimators.kernels.types import Floats
from estimators.models.garch.selection import DEFAULT_FAMILIES, candidates, rank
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
    data: FitData
    series: dict[str, Floats]  # a value for each row of the sample
    forecast: Floats
    residuals: dict[str, float]
    criterion: str | None
    ranking: list[FitResult]  # empty without a criterion


def fit_history(sample: FitSample, request: Request, horizon: int) -> Outcome:
    texts = split_specs(request.model or "") or (
        DEFAULT_FAMILIES if request.criterion else ["garch"]
    )
    specs = [resolve_spec(text, request.mean, request.dist) for text in texts]
    data = FitData.of_rows(sample.rows)
    if sample.times is not None:
        data.labels = data.labels._replace(times=sample.times.astype("datetime64[ns]"))
    ranking = []
    if request.criterion:
        structures = candidates(specs, request.max_order)
        with progress_bar() as progress:
            task = progress.add_task(f"Fitting {len(structures)} models", total=len(structures))
            ranking = rank(
                structures,
                data.returns,
                request.criterion,
                request.presample,
                request.lr,
                on_fit=lambda: progress.advance(task),
            )
        result = with_data(ranking[0], data)
    elif len(specs) > 1:
        raise InputError("--model takes one model; add --best to choose among several")
    else:
        options = FitOptions(checked_fix(request.fix), request.presample, request.lr)
        result = fit_data(specs[0], data, options)
    series = _series(data, result)
    residuals = _residual_checks(series["z"])
    return Outcome(
        result, data, series, result.forecast(horizon), residuals, request.criterion, ranking
    )


def _series(data: FitData, result: FitResult) -> dict[str, Floats]:
    own = {name: data.on_every_row(values) for name, values in result.series.items()}
    returns, sigma = data.on_every_row(data.returns), own.pop("sigma")
    return {"return": returns, "volatility": sigma, "z": returns / sigma} | own


def _residual_checks(z: Floats) -> dict[str, float]:
    """A model that has caught the clustering leaves z and z² without autocorrelation."""
    z = z[np.isfinite(z)]
    if len(z) <= 2 * LAGS:
        return {}
    moments = describe(z)
    checks = {"skewness": moments.skewness, "kurtosis": moments.kurtosis}
    for name, values in (("ljung_box_p", z), ("ljung_box_squares_p", z**2)):
        checks[name] = ljung_box(autocorrelations(values, LAGS), len(z))[1]
    return checks
