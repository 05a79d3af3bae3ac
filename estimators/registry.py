"""Every model by name. Modules load on first use, so an unused model costs no start-up time."""

from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from estimators.base.spec import parse_spec
from estimators.errors import ModelError

if TYPE_CHECKING:  # listing the models must not load numba
    from estimators.base.model import Forecaster

# name: "module:class", within estimators.models. The class is built from a Spec.
MODELS = {
    "lave": "lave:Lave",
    "ewma": "ewma:Ewma",
    "arch": "garch.families.garch:Garch",
    "garch": "garch.families.garch:Garch",
    "igarch": "garch.families.garch:Garch",
    "gjr": "garch.families.garch:Garch",
    "egarch": "garch.families.egarch:Egarch",
    "tgarch": "garch.families.tgarch:Tgarch",
    "aparch": "garch.families.aparch:Aparch",
    "qgarch": "garch.families.qgarch:Qgarch",
    "cgarch": "garch.families.cgarch:Cgarch",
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

# What the literature and other libraries call the models, in letters alone.
_OTHER_NAMES = {
    "gjr": ("gjrgarch", "garchgjr"),
    "garch": ("sgarch", "standardgarch"),
    "igarch": ("integratedgarch",),
    "egarch": ("expgarch", "exponentialgarch"),
    "tgarch": ("tarch", "zarch", "thresholdgarch", "avgarch"),
    "aparch": ("apgarch", "pgarch", "parch", "powerarch", "powergarch"),
    "qgarch": ("qarch", "agarch", "quadraticgarch"),
    "cgarch": ("csgarch", "componentgarch"),
    "garch(dist=t)": ("garcht",),
    "arima-garch-m": ("garchm", "garchinmean"),
    "ewma": ("ema", "riskmetrics"),
    "kalman": ("sv", "stochvol", "stochasticvolatility"),
    "garman-klass": ("gk",),
    "rogers-satchell": ("rs",),
    "yang-zhang": ("yz",),
    "realised": ("rv", "realized"),
}
# Other models altogether, which are only spelt like ours.
_ABSENT = ("figarch", "fiegarch", "fiaparch", "harch", "ngarch", "nagarch", "realizedgarch")


@cache
def model_class(name: str) -> Any:
    if name not in MODELS:
        near = _meant(name)
        hint = f"did you mean {near}?" if near else f"choose from {', '.join(MODELS)}"
        raise ModelError(f"unknown model {name!r}; {hint}")
    module, _, attribute = MODELS[name].partition(":")
    return getattr(import_module(f"estimators.models.{module}"), attribute)


def _meant(name: str) -> str | None:
    """The model that an unknown name most likely stands for."""
    known = {_letters(model): model for model in MODELS}
    known |= {other: model for model, others in _OTHER_NAMES.items() for other in others}
    letters = _letters(name)
    if letters in _ABSENT:
        return None
    words = [each for each in known if len(each) > 2]  # initials resemble too much
    near = (
        get_close_matches(letters, known, n=1, cutoff=0.85)
        or sorted(filter(letters.startswith, words), key=len, reverse=True)
        or get_close_matches(letters, words, n=1)
    )
    return known[near[0]] if near else None


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))


def build(text: str) -> "Forecaster":
    spec = parse_spec(text)
    model: Forecaster = model_class(spec.name)(spec)
    return model
