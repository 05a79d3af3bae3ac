"""One fit of any model to a whole sample."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from estimators.base.observation import blank_rows, from_prices, from_returns
from estimators.base.spec import Spec, parse_spec
from estimators.errors import ModelError
from estimators.fitting.result import FitResult
from estimators.kernels.types import Floats, Rows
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
    parsed, structure = resolve(spec, mean, dist)
    if structure and returns is not None and close is None and high is None and low is None:
        return fit_garch(structure, _returns(returns), _fixed(fix), presample, lr)
    rows = _rows(parsed, returns, close, open, high, low)
    return fit_rows(parsed, rows, fix=fix, presample=presample, lr=lr)


def fit_rows(
    spec: Spec,
    rows: Rows,
    *,
    fix: Mapping[str, float] | None = None,
    presample: str | float = "mean-square",
    lr: str = "refit",
) -> FitResult:
    """As ``fit``. A row without a return, such as the first of a file, has NaN there."""
    fixed = _fixed(fix)
    returns = rows["ret"][~np.isnan(rows["ret"])]
    if spec.name in FORMS:
        return fit_garch(structure_of(spec), _returns(returns), fixed, presample, lr)
    if (presample, lr) != ("mean-square", "refit"):
        raise ModelError(f"presample and lr belong to the ARCH family, not to {spec.name}")
    # These load late, so that a GARCH fit does not wait for them.
    if spec.name == "kalman":
        from estimators.models.kalman.fitting import fit_kalman

        return fit_kalman(spec, rows, fixed)
    if spec.name == "range":
        from estimators.models.range_model.fitting import fit_range

        return fit_range(spec, rows, fixed)
    if model_class(spec.name).forecasts_return:
        from estimators.models.arima.fitting import fit_level

        return fit_level(spec, _returns(returns), fixed)
    from estimators.fitting.walk_forward import walk_forward

    if fixed:
        raise ModelError(f"{spec.name} has no parameters to fix; its settings go in its spec")
    return walk_forward(spec, rows[~np.isnan(rows["ret"])])


@lru_cache(maxsize=256)
def resolve(text: str, mean: str | None, dist: str | None) -> tuple[Spec, Structure | None]:
    """The spec with ``mean`` and ``dist`` written in, and its structure if of the ARCH family."""
    spec = parse_spec(text)
    model_class(spec.name)  # refuses an unknown name
    options = dict(spec.options)
    for key, value, default in (("mean", mean, "zero"), ("dist", dist, "normal")):
        if value is not None and options.get(key, value.lower()) != value.lower():
            raise ModelError(f"{text} contradicts {key}={value}")
        if value is not None and value.lower() != default:
            options[key] = value.lower()
    spec = replace(spec, options=options)
    return spec, structure_of(spec) if spec.name in FORMS else None


def _fixed(fix: Mapping[str, float] | None) -> dict[str, float]:
    for name, value in (fix or {}).items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"{name} must be fixed at a finite number, not {value!r}")
    return {name: float(value) for name, value in (fix or {}).items()}


def _column(name: str, values: ArrayLike) -> Floats:
    try:
        column = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a sequence of numbers") from None
    if column.ndim != 1 and column.shape[1:] != (1,):
        raise ModelError(f"{name} must be one column of numbers, not of shape {column.shape}")
    # The kernels are compiled for one type of array only: contiguous and writeable.
    return column.ravel() if column.flags.writeable else column.flatten()


def _returns(values: ArrayLike) -> Floats:
    """Without the leading NaN that differencing leaves."""
    returns = _column("returns", values)
    finite = np.isfinite(returns)
    if not finite.all():
        first = int(np.isnan(returns).argmin())
        if not finite[first:].all():
            at = first + int(finite[first:].argmin())
            raise ModelError(f"returns must be finite, but the one at index {at} is {returns[at]}")
        returns = returns[first:]
    if not len(returns):
        raise ModelError("the sample is too short: it has no returns")
    return returns


def _rows(spec: Spec, returns: ArrayLike | None, *prices: ArrayLike | None) -> Rows:
    names = ("close", "open", "high", "low")
    given = {n: _column(n, each) for n, each in zip(names, prices, strict=True) if each is not None}
    if len({len(column) for column in given.values()}) > 1 or ("high" in given) != ("low" in given):
        raise ModelError("high and low come together, and all prices must be equally long")
    if "close" in given:
        if returns is not None:
            raise ModelError("give either returns or close prices, not both")
        if (bad := ~((given["close"] > 0) & np.isfinite(given["close"]))).any():
            raise ModelError(
                f"close must be positive and finite, but is not at index {bad.argmax()}"
            )
        return from_prices(**given)
    if returns is None:
        raise ModelError("give returns, or close prices")
    if "high" not in given or spec.name in FORMS:
        return from_returns(_returns(returns))
    if spec.name != "kalman":
        raise ModelError(f"{spec.name} sets each range against the close: give close, not returns")
    return _with_ranges(_returns(returns), given["high"], given["low"])


def _with_ranges(returns: Floats, high: Floats, low: Floats) -> Rows:
    """Without closes only each range's width is known, so it is centred on its bar's close."""
    if len(high) - len(returns) not in (0, 1):
        raise ModelError(f"{len(returns)} returns do not match {len(high)} highs and lows")
    rows = blank_rows(len(high))
    rows["ret"][len(high) - len(returns) :] = returns
    usable = (low > 0) & (low < high) & np.isfinite(high)
    half = np.log(high[usable] / low[usable]) / 2
    centre = np.nan_to_num(rows["ret"][usable])
    rows["high"][usable], rows["low"][usable] = centre + half, centre - half
    return rows
