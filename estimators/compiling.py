"""The one way kernels are compiled."""

import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("estimators.", "streamer.")


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL.

    There is no fastmath: a bar must give the same bits alone as in a batch.
    """
    # numba names cache files by this, and on its own notices changes to the kernel's file only.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return cast(Function, compiler(function))


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module, and of the kernels and constants that it takes from others."""
    module = sys.modules[module_name]
    digest = zlib.crc32(inspect.getsource(module).encode())
    for name, value in vars(module).items():
        if isinstance(value, Dispatcher) and value.__module__ != module_name:
            part = _fingerprint(value.__module__)
        elif inspect.ismodule(value) and value.__name__.startswith(_PACKAGES):
            part = _fingerprint(value.__name__)
        elif isinstance(value, np.ndarray):
            part = value.tobytes().hex()
        elif isinstance(value, int | float | tuple) and name.isupper():
            part = repr(value)
        else:
            continue
        digest = zlib.crc32(part.encode(), digest)
    return f"{digest:08x}"


@cache
def on_first_compile(callback: Callable[[], None]) -> None:
    """Call back once, when a kernel is first found missing from the cache."""
    waiting = [callback]

    def on_start(_listener: object, _event: object) -> None:
        if waiting:
            waiting.pop()()

    methods = {"on_start": on_start, "on_end": lambda _listener, _event: None}
    event.register("numba:compile", type("FirstCompile", (event.Listener,), methods)())
