"""How kernels are compiled."""

import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = ("estimators.", "streamer.")
# Short cuts that lean on numba's insides serve only the release that the tests have tried.
IS_TESTED_NUMBA = numba.__version__.startswith("0.68.")


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL.

    There is no fastmath: a bar must give the same bits alone as in a batch.
    """
    return _compiled(function, allocates=True)


def no_alloc_kernel(function: Function) -> Function:
    """A kernel that makes no array. It counts no references, which is a quarter of a short call."""
    return _compiled(function, allocates=False)


def _compiled(function: Function, allocates: bool) -> Function:
    # numba names cache files by this, and on its own notices changes to the kernel's file only.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    dispatcher: Any = numba.njit(cache=not IS_TESTED_NUMBA, **options)(function)
    if IS_TESTED_NUMBA:
        dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing the whole compiler, a quarter of start-up."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(signature, target_context)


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
