"""Every use of numba beyond its documented interface. Imported only on the tested release.

``benchmarks/speed/numba_private.py`` measures what these gain.
"""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numba
from numba._dispatcher import compute_fingerprint
from numba.core import caching
from numba.core.runtime import rtsys

_machine_code: dict[tuple[object, bytes], Callable[..., Any]] = {}


def options(allocates: bool) -> dict[str, bool]:
    """No wrapper for C callers, and no counting of references in a kernel that makes no array."""
    return {"no_cfunc_wrapper": True, "_nrt": allocates}


def bind(dispatcher: Any, arguments: Any) -> Callable[[], Any]:
    """Calls the machine code directly, without looking up the arguments' types each time."""
    key = dispatcher, compute_fingerprint(arguments)
    if key not in _machine_code:
        _machine_code[key] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return partial(_machine_code[key], *arguments)


def enable_cache(dispatcher: Any) -> None:
    dispatcher._cache = _Caches(dispatcher.py_func)


class _ReadOnlyLocator:
    """Finds the folder that numba would choose first, if only it could write there."""

    @staticmethod
    def from_function(function: Any, file: str) -> Any:
        chosen = bool(numba.config.CACHE_DIR)
        kind = caching.UserProvidedCacheLocator if chosen else caching.InTreeCacheLocator
        locator = kind(function, file)
        folder = locator.get_cache_path()
        return locator if os.path.isdir(folder) and not os.access(folder, os.W_OK) else None


class _ReadOnlyImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_ReadOnlyLocator,)


class _ReadOnlyCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _ReadOnlyImpl


class _Caches(caching.NullCache):  # type: ignore[misc]
    """numba's own cache, and one that can only be read. Either may be missing.

    It loads machine code without first importing the whole compiler.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _caches(self) -> list[Any]:
        caches = []
        for kind in (caching.FunctionCache, _ReadOnlyCache):
            with contextlib.suppress(RuntimeError):  # there is no such folder
                caches.append(kind(self._function))
        return caches

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        for cache in self._caches:
            with contextlib.suppress(OSError):
                if (loaded := cache._load_overload(signature, target_context)) is not None:
                    return loaded
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for cache in self._caches[:1]:
            # If it is read-only or full, the next run compiles again.
            with contextlib.suppress(OSError), _locked(cache.cache_path):
                cache.save_overload(signature, compiled)


@contextlib.contextmanager
def _locked(folder: str) -> Iterator[None]:
    """Two processes that save two signatures of a kernel at once would pick the same file name."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    os.makedirs(folder, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
