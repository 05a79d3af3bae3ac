"""Kernels tied to their arguments, for calls that are repeated on every bar."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeAlias, TypeVar

from numba.extending import is_jitted

from estimators.kernels.compile import IS_TESTED_NUMBA

if IS_TESTED_NUMBA:
    from estimators.kernels import numba_private

Result = TypeVar("Result")

# Works on whatever its arrays hold when it is called.
Step: TypeAlias = Callable[[], object]

# numba imports a module on each call, which would be half of the time that binding takes.
_is_jitted = lru_cache(maxsize=1024)(is_jitted)


def bind_kernel(kernel: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
    """Like ``partial``, but the arguments' types are looked up once, not on every call."""
    if IS_TESTED_NUMBA and _is_jitted(kernel):
        return numba_private.bind(kernel, arguments)
    return partial(kernel, *arguments)
