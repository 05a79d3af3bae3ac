"""Kernels as plain Python, for stepping through with ``NUMBA_DISABLE_JIT=1``."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """As in compiled code, a record's fields are attributes too, and NaN draws no warning."""

    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, arguments), **named)

    run.py_func = function  # type: ignore[attr-defined]
    return run


class _Record(np.void):  # type: ignore[misc]
    """Unlike ``np.record``, it lets a field hide a method, such as ``size`` or ``mean``."""

    def __getattribute__(self, name: str) -> Any:
        if name in (super().__getattribute__("dtype").names or ()):
            return _with_attributes(self[name])
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _with_attributes(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names and value.dtype.type is not _Record:
        return value.view(np.dtype((_Record, value.dtype)))
    if type(value) is np.void and value.dtype.names:
        return _with_attributes(np.asarray(value))[()]
    return value
