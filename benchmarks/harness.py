"""What the benchmarks share: real data, interleaved timing and Markdown tables."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

# Runs a command and prints its peak memory.
# The parent is small, because a child's peak memory starts from its parent's size.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def market_data() -> Path:
    folder = os.environ.get("VOLMON_TEST_DATA")
    if not folder:
        sys.exit("Set VOLMON_TEST_DATA to the folder of real market data.")
    return Path(folder).resolve()


def best_seconds(*jobs: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each job's quickest run. The jobs take turns, so that all meet the same machine."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            started = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - started)
    return best


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()
