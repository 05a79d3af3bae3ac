"""What each use of numba's insides gains: the same work with it and without, in CPU time."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import print_table

PREAMBLE = """
import functools, time
from estimators.kernels import numba_private as private
"""
LIVE_BAR = """
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import Chunk
from tests.support.core import random_bars
bars, best = random_bars(6000), 1.0
engine = Engine(Settings(first_fit=990, refit_every=10**9))
engine.take(Chunk("X", bars[:1000]))
for first in range(1000, 6000, 100):
    chunks = [Chunk("X", bars[t : t + 1]) for t in range(first, first + 100)]
    started = time.process_time()
    for chunk in chunks:
        engine.take(chunk)
    best = min(best, (time.process_time() - started) / 100)
print(best)
"""
ONE_MODEL = """
import estimators
model = estimators.online("har")
model.update(1.0), model.update(1.1)
print(time.process_time())
"""
WITHOUT_OPTION = """
options = private.options
private.options = lambda allocates: {{k: v for k, v in options(allocates).items() if k != {!r}}}
"""
WITHOUT_BINDING = "private.bind = lambda kernel, arguments: functools.partial(kernel, *arguments)"
WITHOUT_CACHES = "private.enable_cache = lambda kernel: kernel.enable_caching()"


def seconds(change: str, work: str, cache: str) -> float:
    command = [sys.executable, "-c", PREAMBLE + change + work]
    return float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))


def ratio(change: str, work: str, caches: tuple[str, str] | None, rounds: int = 5) -> str:
    """Without ``caches``, each run compiles."""
    best = [float("inf")] * 2
    for _ in range(rounds):
        for side, each in enumerate(("", change)):
            with tempfile.TemporaryDirectory() as empty:
                best[side] = min(best[side], seconds(each, work, caches[side] if caches else empty))
    return f"{best[1] / best[0]:.2f}×"


def main() -> None:
    with tempfile.TemporaryDirectory() as usual, tempfile.TemporaryDirectory() as counting:
        no_nrt, no_cfunc = (WITHOUT_OPTION.format(name) for name in ("_nrt", "no_cfunc_wrapper"))
        cases = [
            ("calling machine code directly", "a bar", WITHOUT_BINDING, LIVE_BAR, (usual, usual)),
            ("not counting references", "a bar", no_nrt, LIVE_BAR, (usual, counting)),
            ("loading without the compiler", "start-up", WITHOUT_CACHES, ONE_MODEL, (usual, usual)),
            ("no wrapper for C", "compiling", no_cfunc, ONE_MODEL, None),
        ]
        print_table(
            ["use", "work", "time without it"],
            ([use, work, ratio(*how)] for use, work, *how in cases),
        )


if __name__ == "__main__":
    main()
