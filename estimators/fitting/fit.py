"""One fit of any model to a whole sample."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from estimators.base.spec import Spec, parse_spec
from estimators.errors import ModelError
from estimators.fitting.inputs import FitData, read_data
from estimators.fitting.result import FitResult
from estimators.fitting.whole_sample import FitOptions, WholeSampleFit
from estimators.kernels.types import Rows
from estimators.models.garch.fitting import fit_garch
from estimators.models.garch.parameters import FORMS, Structure, structure_of
from estimators.registry import model_class


def fit(
    spec: str,
    returns: ArrayLike | None = None,
    *,
    mean: str | None = None,
    dist: str | None = None,
    fix: Mapping[str, float] | None = None,
    presample: str | float = "mean-square",
    lr: str = "refit",
    close: ArrayLike | None = None,
    open: ArrayLike | None = None,
    high: ArrayLike | None = None,
    low: ArrayLike | None = None,
) -> FitResult:
    """Fit ``spec`` by maximum likelihood to ``returns`` of any scale, oldest first.

    Give ``close`` prices in place of returns to fit their log returns. Models of the range read
    ``high`` and ``low`` too. ``mean`` is zero (the default) or constant, and ``dist`` is normal
    (the default), t or ged. ``fix`` holds parameters at given values. ``presample`` is
    mean-square, unconditional or a variance. ``lr`` is refit, or manual for no refitting.

    >>> values = {"omega": 0.2, "alpha1": 0.1, "beta1": 0.7}
    >>> result = fit("garch", [1.0, -1.0, 1.0], fix=values)
    >>> result.model, round(result.next_sigma, 6), round(result.persistence, 6)
    ('garch(1,1)', 1.0, 0.8)
    """
    parsed = resolve_spec(spec, mean, dist)
    data = read_data(returns, close=close, open=open, high=high, low=low)
    return fit_data(parsed, data, FitOptions(_fixed(fix), presample, lr))


def fit_rows(
    spec: Spec,
    rows: Rows,
    *,
    fix: Mapping[str, float] | None = None,
    presample: str | float = "mean-square",
    lr: str = "refit",
) -> FitResult:
    """As ``fit``. A row without a return, such as the first of a file, has NaN there."""
    return fit_data(spec, FitData.of_rows(rows), FitOptions(_fixed(fix), presample, lr))


def fit_data(spec: Spec, data: FitData, options: FitOptions) -> FitResult:
    model = model_class(spec.name)
    if issubclass(model, WholeSampleFit):
        _refuse_options(spec, options, model.FIT_OPTIONS)
        result: FitResult = model.fit_sample(spec, data, options)
        return result
    if spec.name in FORMS:
        return fit_garch(structure_of(spec), data.returns, *options)
    # This loads late, so that a GARCH fit does not wait for it.
    from estimators.fitting.walk_forward import walk_forward

    _refuse_options(spec, options, ())
    return walk_forward(spec, data.rows[~np.isnan(data.rows["ret"])])


def _refuse_options(spec: Spec, options: FitOptions, honoured: tuple[str, ...]) -> None:
    for name, value, default in zip(options._fields, options, FitOptions(), strict=True):
        if name in honoured or value == default:
            continue
        if name == "fix":
            raise ModelError(f"{spec.name} has no parameters to fix; its settings go in its spec")
        raise ModelError(f"presample and lr belong to the ARCH family, not to {spec.name}")


def resolve(text: str, mean: str | None, dist: str | None) -> tuple[Spec, Structure | None]:
    spec = resolve_spec(text, mean, dist)
    return spec, structure_of(spec) if spec.name in FORMS else None


@lru_cache(maxsize=256)
def resolve_spec(text: str, mean: str | None, dist: str | None) -> Spec:
    """The spec with ``mean`` and ``dist`` written in."""
    spec = parse_spec(text)
    model_class(spec.name)  # refuses an unknown name
    options = dict(spec.options)
    for key, value, default in (("mean", mean, "zero"), ("dist", dist, "normal")):
        if value is not None and options.get(key, value.lower()) != value.lower():
            raise ModelError(f"{text} contradicts {key}={value}")
        if value is not None and value.lower() != default:
            options[key] = value.lower()
    return replace(spec, options=options)


def _fixed(fix: Mapping[str, float] | None) -> dict[str, float]:
    for name, value in (fix or {}).items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"{name} must be fixed at a finite number, not {value!r}")
    return {name: float(value) for name, value in (fix or {}).items()}
