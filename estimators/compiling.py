"""The one way kernels are compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL.

    There is no fastmath: a bar must give the same bits alone as in a batch.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


@cache
def on_first_compile(callback: Callable[[], None]) -> None:
    """Call back once, when a kernel is first found missing from the cache."""
    waiting = [callback]

    def on_start(_listener: object, _event: object) -> None:
        if waiting:
            waiting.pop()()

    methods = {"on_start": on_start, "on_end": lambda _listener, _event: None}
    event.register("numba:compile", type("FirstCompile", (event.Listener,), methods)())
