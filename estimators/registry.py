"""Every model by name. Modules load on first use, so an unused model costs no start-up time."""

from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import Any

from estimators.errors import ModelError
from estimators.model import Forecaster
from estimators.spec import parse_spec

# name: "module:class". The class is built from a Spec.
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
    "parkinson": "realised:Parkinson",
    "garman-klass": "realised:GarmanKlass",
    "rogers-satchell": "realised:RogersSatchell",
    "yang-zhang": "realised:YangZhang",
    "realised": "realised:RealisedVariance",
    "range": "range_model:RangeModel",
    "har": "har:Har",
    "blend": "blend:Blend",
    "arima-lave": "level.online:OnlineLevel",
    "arima-garch-m": "level.online:OnlineLevel",
}


@cache
def model_class(name: str) -> Any:
    if name not in MODELS:
        near = get_close_matches(name, MODELS, n=1)
        hint = f"did you mean {near[0]}?" if near else f"choose from {', '.join(MODELS)}"
        raise ModelError(f"unknown model {name!r}; {hint}")
    module, _, attribute = MODELS[name].partition(":")
    return getattr(import_module(f"estimators.{module}"), attribute)


def build(text: str) -> Forecaster:
    spec = parse_spec(text)
    model: Forecaster = model_class(spec.name)(spec)
    return model
