"""A small model of each kind, written only from docs/internals/adding-a-model.md."""

import re
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from estimators import registry
from estimators.base.model import Combination, FittedModel
from estimators.base.observation import VARIANCE_FLOOR
from estimators.fitting.result import FitResult
from estimators.fitting.whole_sample import WholeSampleFit

RECIPE = Path(__file__).parents[2] / "docs/internals/adding-a-model.md"
# The page's own example, which defines Smoothed.
exec(re.search(r"```python model\n(.*?)```", RECIPE.read_text(), re.DOTALL)[1])

TOYS = {
    "toy-plain": "Smoothed",
    "toy-fitted": "Constant",
    "toy-return": "Autoregression",
    "toy-combination": "Average",
    "toy-own-fit": "Laplace",
}


@contextmanager
def registered(toys=TOYS, module=sys.modules[__name__]):
    lines = {name: f"toys:{kind}" for name, kind in toys.items()}
    sys.modules["estimators.models.toys"] = module
    try:
        with patch.dict(registry.MODELS, lines):
            yield
    finally:
        del sys.modules["estimators.models.toys"]
        registry.model_class.cache_clear()


class Constant(FittedModel):
    STATE = ("variance",)

    def __init__(self, spec):
        spec.expect()
        self.variance = np.nan

    def bind(self, rows, out):
        return lambda: out.fill(self.variance)

    def forecast(self, horizon):
        return self.variance

    def fit(self, window):
        return np.mean(window["ret"] ** 2, keepdims=True) if window["ret"].any() else None

    def adopt(self, parameters, window):
        self.variance = max(float(parameters[0]), VARIANCE_FLOOR)

    def parameters(self):
        return {"variance": self.variance}


class Laplace(Constant, WholeSampleFit):
    @classmethod
    def fit_sample(cls, spec, data, options):
        n, sizes = len(data.returns), np.abs(data.returns)
        b = options.fix.get("b", sizes.mean())
        loglik = -n * np.log(2 * b) - sizes.sum() / b
        return FitResult(str(spec), n, True, loglik, b * 2**0.5, {"b": b}, 1 - len(options.fix))


class Autoregression(FittedModel):
    forecasts_return = True
    STATE = ("phi", "last")

    def __init__(self, spec):
        spec.expect()
        self.phi = self.last = np.nan

    def bind(self, rows, out):
        return partial(self._take_in, rows, out)

    def _take_in(self, rows, out):
        out[:], self.last = self.phi * rows["ret"], float(rows["ret"][-1])

    def forecast(self, horizon):
        return float(np.mean(self.last * self.phi ** np.arange(1, horizon + 1)))

    def fit(self, window):
        past, present = window["ret"][:-1], window["ret"][1:]
        return np.array([past @ present / (past @ past)]) if past.any() else None

    def adopt(self, parameters, window):
        self.phi, self.last = float(parameters[0]), float(window["ret"][-1])

    def parameters(self):
        return {"phi": self.phi}


class Average(Combination):
    MEMBERS = ("ewma", "garch")
    SHARES = (0.75, 0.25)

    def __init__(self, spec):
        spec.expect()
        super().__init__()

    def bind(self, rows, forecasts, out):
        return lambda: np.add(self.SHARES[0] * forecasts[0], self.SHARES[1] * forecasts[1], out)

    def forecast(self, horizon):
        forecasts = [member.forecast(horizon) for member in self.members]
        return float(np.dot(self.SHARES, forecasts)) if forecasts else np.nan

    def weights(self):
        return dict(zip(self.MEMBERS, self.SHARES, strict=True))


class Runaway(Constant):
    """Not among TOYS: it is 10,000 times too high after every fall."""

    STATE = ("variance", "factor")
    factor = 1.0

    def bind(self, rows, out):
        def step():
            factors = np.where(rows["ret"] < 0, 1e8, 1.0)
            out[:], self.factor = self.variance * factors, float(factors[-1])

        return step

    def forecast(self, horizon):
        return self.variance * self.factor
