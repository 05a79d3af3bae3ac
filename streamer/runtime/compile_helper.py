"""On a first run, other processes compile part of the kernels into the cache.

Nothing waits for them: what they have not finished when it is needed is compiled as usual.
"""

import contextlib
import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from subprocess import DEVNULL, PIPE, Popen

from estimators.kernels.compile import on_first_compile
from streamer.config.settings import Settings

# A starting service begins with other kernels, and comes to these in reverse.
_SERVICE_JOBS = ("clock", "ticks", "models", "fits,rest")


_helpers: list[Popen[bytes]] = []


def stop_helpers() -> None:
    while _helpers:
        with _helpers.pop() as helper:
            helper.kill()


@contextlib.contextmanager
def shared_compiling(settings: Settings) -> Iterator[None]:
    """For a command that needs the fits at once. The helpers end with the block."""
    with _on_a_cache_miss(settings, ["models", "fits"]):
        try:
            yield
        finally:
            stop_helpers()


def compile_for_service(settings: Settings) -> None:
    """Returns once bars can be taken. A helper goes on with the fits, which a new symbol needs
    only after hundreds of bars; without one, they are compiled here.
    """
    from streamer.runtime import compile_ahead

    with _on_a_cache_miss(settings, _SERVICE_JOBS):
        compile_ahead.compile_all_but_fits(settings)
    if not any(helper.poll() is None for helper in _helpers):
        compile_ahead.compile_kernels(settings)


@contextlib.contextmanager
def _on_a_cache_miss(settings: Settings, jobs: Sequence[str]) -> Iterator[None]:
    """Share ``jobs`` among the spare cores, if a kernel has to be compiled within the block."""
    inside = True

    def start() -> None:
        count = min(_cores() - 1, len(jobs)) if inside else 0
        for index in range(count):
            own, specs = ",".join(jobs[index::count]), settings.across_symbols("models")
            command = [sys.executable, "-P", "-m", __name__, own, *specs]
            with contextlib.suppress(OSError):
                _helpers.append(Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL))
                threading.Thread(target=_helpers[-1].wait, daemon=True).start()

    on_first_compile(start)
    try:
        yield
    finally:
        inside = False


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _end_with_parent() -> None:
    """Even after a kill -9, which closes the pipe too."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _work(jobs: str, *specs: str) -> None:
    from streamer.runtime import compile_ahead

    steps: dict[str, Callable[[], None]] = {
        "clock": compile_ahead.compile_clock,
        "ticks": compile_ahead.compile_ticks,
        "models": lambda: compile_ahead.compile_models(specs),
        "fits": lambda: compile_ahead.compile_fits(specs),
        "rest": lambda: compile_ahead.compile_kernels(Settings(models=specs)),
    }
    gc.set_threshold(50_000, 20, 20)  # the compiler makes millions of objects
    for job in jobs.split(","):
        steps[job]()


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _work(*sys.argv[1:])
