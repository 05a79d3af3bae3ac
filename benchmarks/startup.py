"""How long commands take from start to exit, with the kernels cached and without."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import best_seconds, market_data, print_table


def run(*arguments: object, **variables: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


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
