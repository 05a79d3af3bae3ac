"""How long commands take from start to exit, with the kernels cached and without."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.harness import best_seconds, market_data, print_table
from tests.support.programs.monitor import Monitor


def run(*arguments: object, **variables: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


def first_service_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        started, cache = time.perf_counter(), {"NUMBA_CACHE_DIR": folder}
        with Monitor(Path(folder), config="[nats]\nport = 0\nmqtt_port = 0", env=cache):
            return time.perf_counter() - started


def main() -> None:
    path = market_data() / "panel" / "index_SPX.csv"
    replay = partial(run, "-m", "streamer", "replay", path)
    peer, usage, cached = best_seconds(
        partial(run, "-c", "import arch"), partial(run, "-m", "streamer", "--help"), replay
    )
    with tempfile.TemporaryDirectory() as empty:
        (first,) = best_seconds(partial(replay, NUMBA_CACHE_DIR=empty), rounds=1)
    rows = [
        ("`volmon --help`", usage, "0.3 s"),
        ("`volmon replay` of 23 years of daily bars", cached, "3 s"),
        ("the same on the first run, compiling", first, "40 s"),
        ("a first `volmon run`, until it is ready", first_service_seconds(), "half of 0.1.0's"),
    ]
    print_table(
        ["command", "time", "over `import arch`", "target"],
        (
            [name, f"{seconds:.2f} s", f"{seconds / peer:.2f}", target]
            for name, seconds, target in rows
        ),
    )


if __name__ == "__main__":
    main()
