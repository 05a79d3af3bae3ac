"""Volatility models. Only the names in ``__all__`` are public.

They load on first use, so that importing this package does not wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from estimators.errors import ModelError
    from estimators.fitting.fit import fit
    from estimators.fitting.result import FitResult
    from estimators.streaming.online_model import Bar, OnlineModel, online

__all__ = ["Bar", "FitResult", "ModelError", "OnlineModel", "fit", "online"]

_HOMES = {
    "Bar": "streaming.online_model",
    "FitResult": "fitting.result",
    "ModelError": "errors",
    "OnlineModel": "streaming.online_model",
    "fit": "fitting.fit",
    "online": "streaming.online_model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'estimators' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"estimators.{_HOMES[name]}"), name)
    return globals()[name]
