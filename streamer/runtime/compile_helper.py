"""On a first run, a second process compiles the fits, half of all the work, into the cache.

Nothing waits for it: what it has not finished when it is needed is compiled as usual.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from subprocess import DEVNULL, PIPE, Popen

from estimators.kernels.compile import on_first_compile
from streamer.config.settings import Settings


@contextlib.contextmanager
def shared_compiling(settings: Settings) -> Iterator[None]:
    """The helper starts only if a kernel is missing from the cache, and ends with the block."""
    command = [sys.executable, "-P", "-m", __name__, *settings.across_symbols("models")]
    helpers: list[Popen[bytes]] = []
    inside = True

    def start() -> None:
        if inside and (os.cpu_count() or 1) > 1:
            with contextlib.suppress(OSError):
                helpers.append(Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL))
                threading.Thread(target=helpers[0].wait, daemon=True).start()

    on_first_compile(start)
    try:
        yield
    finally:
        inside = False
        for helper in helpers:
            with helper:
                helper.kill()


def _end_with_parent() -> None:
    """Even after a kill -9, which closes the pipe too."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    from streamer.runtime.compile_ahead import compile_fits

    threading.Thread(target=_end_with_parent, daemon=True).start()
    compile_fits(sys.argv[1:])
