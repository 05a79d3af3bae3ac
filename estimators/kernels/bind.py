"""Kernels tied to their arguments, for calls that are repeated on every bar."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numba

from estimators.kernels.compile import IS_TESTED_NUMBA

Result = TypeVar("Result")

# Works on whatever its arrays hold when it is called.
Step: TypeAlias = Callable[[], object]

_machine_code: dict[tuple[object, bytes], Callable[..., Any]] = {}


def bind_kernel(kernel: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
    """Like ``partial``, but the arguments' types are looked up once: that is half a short call."""
    if not (IS_TESTED_NUMBA and isinstance(kernel, numba.core.dispatcher.Dispatcher)):
        return partial(kernel, *arguments)
    key = kernel, numba._dispatcher.compute_fingerprint(arguments)
    if key not in _machine_code:
        _machine_code[key] = kernel.compile(tuple(map(numba.typeof, arguments)))
    return partial(_machine_code[key], *arguments)
