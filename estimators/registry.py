"""Every model by name. Modules load on first use, so an unused model costs no start-up time."""

from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import Any

from estimators.base.model import Forecaster
from estimators.base.spec import parse_spec
from estimators.errors import ModelError

# name: "module:class", within estimators.models. The class is built from a Spec.
MODELS = {
    "lave": "lave:Lave",
    "ewma": "ewma:Ewma",
    "arch": "garch.online:OnlineGarch",
    "garch": "garch.online:OnlineGarch",
    "igarch": "garch.online:OnlineGarch",
    "gjr": "garch.online:OnlineGarch",
    "egarch": "garch.online:OnlineGarch",
    "tgarch": "garch.online:OnlineGarch",
    "kalman": "kalman.online:OnlineKalman",
    "parkinson": "window_estimators:Parkinson",
    "garman-klass": "window_estimators:GarmanKlass",
    "rogers-satchell": "window_estimators:RogersSatchell",
    "yang-zhang": "window_estimators:YangZhang",
    "realised": "window_estimators:RealisedVariance",
    "range": "range_model:RangeModel",
    "har": "har:Har",
    "blend": "blend:Blend",
    "arima-lave": "arima.online:OnlineLevel",
    "arima-garch-m": "arima.online:OnlineLevel",
}


@cache
def model_class(name: str) -> Any:
    if name not in MODELS:
        near = get_close_matches(name, MODELS, n=1)
        hint = f"did you mean {near[0]}?" if near else f"choose from {', '.join(MODELS)}"
        raise ModelError(f"unknown model {name!r}; {hint}")
    module, _, attribute = MODELS[name].partition(":")
    return getattr(import_module(f"estimators.models.{module}"), attribute)


def build(text: str) -> Forecaster:
    spec = parse_spec(text)
    model: Forecaster = model_class(spec.name)(spec)
    return model
