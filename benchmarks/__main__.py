"""Runs the named benchmarks, or else the usual ones, each in a process of its own."""

import os
import subprocess
import sys

from benchmarks.harness import market_data
from streamer.runtime.compile_ahead import compile_kernels

SPEED = (
    "fits",
    "core",
    "files",
    "startup",
    "live",
    "fleet",
    "bursts",
    "scrape",
    "growth",
    "cluster",
)
QUALITY = ("rules", "guard", "daily", "alert_level", "feeds")


def main() -> None:
    market_data()
    compile_kernels()
    environment = {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)
    for name in sys.argv[1:] or SPEED + QUALITY:
        print(f"## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True, env=environment)


if __name__ == "__main__":
    main()
