"""Keeping the garbage collector out of a restore."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Restoring makes a million lasting objects, which the collector would walk over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.freeze()
            gc.unfreeze()  # the pair moves them to the oldest generation, without a walk
            gc.enable()
