"""One fit of any model to a whole sample."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from estimators.base.spec import Spec, parse_spec
from estimators.errors import ModelError
from estimators.fitting.inputs import FitData, read_data
from estimators.fitting.result import FitResult
from estimators.fitting.whole_sample import FitOptions, WholeSampleFit
from estimators.registry import model_class

_NO_OPTIONS = FitOptions()


def fit(
    spec: str,
    returns: ArrayLike | Any = None,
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
    """Fit ``spec`` by maximum likelihood to ``returns`` of any scale.

    Give ``close`` prices in place of returns to fit their log returns. Models of the range read
    ``high`` and ``low`` too. A pandas, polars or Arrow table with such columns can stand for them
    all. What has dates is sorted by them; anything else must be oldest first.

    ``mean`` is zero (the default) or constant, and ``dist`` is normal (the default), t, skewt or
    ged. ``fix`` holds parameters at given values. ``presample`` is mean-square, unconditional or a
    variance. ``lr`` is refit, or manual for no refitting.

    >>> values = {"omega": 0.2, "alpha1": 0.1, "beta1": 0.7}
    >>> result = fit("garch", [1.0, -1.0, 1.0], fix=values)
    >>> result.model, round(result.next_sigma, 6), round(result.persistence, 6)
    ('garch(1,1)', 1.0, 0.8)
    """
    if not isinstance(spec, str):
        raise ModelError(
            f"fit takes the model first, as in fit('garch', returns), not a {type(spec).__name__}"
        )
    if not (isinstance(mean, str | None) and isinstance(dist, str | None)):
        raise ModelError("mean and dist are words, as in mean='constant' and dist='t'")
    parsed = resolve_spec(spec, mean, dist)
    data = read_data(returns=returns, close=close, open=open, high=high, low=low)
    if data.doubt:
        warnings.warn(data.doubt, stacklevel=2)
    return fit_data(parsed, data, FitOptions(checked_fix(fix), presample, lr))


def fit_data(spec: Spec, data: FitData, options: FitOptions = _NO_OPTIONS) -> FitResult:
    model = model_class(spec.name)
    if issubclass(model, WholeSampleFit):
        _refuse_options(spec, options, model.FIT_OPTIONS)
        return with_data(model.fit_sample(spec, data, options), data)
    from estimators.fitting.generic import fit_generic  # late: it loads the streaming kernels

    _refuse_options(spec, options, ())
    return with_data(fit_generic(spec, data), data)


def with_data(result: FitResult, data: FitData) -> FitResult:
    """Complete a new result with its sample's dates, and what there is to say of that sample."""
    notes = (*filter(None, [data.doubt]), *data.notes, *result.notes)
    # In place, as a copy costs a twentieth of a small fit.
    vars(result).update(notes=notes, data=data)
    return result


def _refuse_options(spec: Spec, options: FitOptions, honoured: tuple[str, ...]) -> None:
    if options.fix and "fix" not in honoured:
        raise ModelError(f"{spec.name} has no parameters to fix; its settings go in its spec")
    for name in ("presample", "lr"):
        if name not in honoured and getattr(options, name) != getattr(_NO_OPTIONS, name):
            raise ModelError(f"presample and lr belong to the ARCH family, not to {spec.name}")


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


def checked_fix(fix: Mapping[str, float] | None) -> dict[str, float]:
    if fix is None:
        return {}
    if not hasattr(fix, "items"):
        raise ModelError("fix maps names to values, as in fix={'beta1': 0.9}")
    for name, value in fix.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"{name} must be fixed at a finite number, not {value!r}")
    return {name: float(value) for name, value in fix.items()}
