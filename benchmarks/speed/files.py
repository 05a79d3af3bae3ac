"""Replaying large tick files: time against pandas.read_csv, and peak memory against size.

Every figure is of a whole process, start-up included. The ticks are simulated, ten a second.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.harness import PEAK_MEMORY, best_seconds, market_data, print_table
from streamer.config.files import FileSettings
from streamer.files import read

_TIMED_ROWS = 5_000_000
_MEMORY_ROWS = (1_000_000, 10_000_000)
_START_MS = 1_704_067_200_000
_UNQUOTED = csv.WriteOptions(quoting_style="none")
_STYLES = {"epoch ms": None, "ISO 8601": "%Y-%m-%dT%H:%M:%SZ", "day first": "%d.%m.%Y %H:%M:%S"}


def write_ticks(path: Path, rows: int, style: str = "epoch ms", newest_first: bool = False) -> Path:
    random = np.random.default_rng(1)
    times = pa.array(_START_MS + np.cumsum(random.integers(0, 200, rows)))
    if pattern := _STYLES[style]:
        times = pc.strftime(times.cast(pa.timestamp("ms")), pattern)
    prices = np.round(100 * np.exp(np.cumsum(random.normal(0, 2e-5, rows))), 4)
    table = pa.table({"time": times, "price": prices, "size": random.integers(1, 500, rows)})
    csv.write_csv(table[::-1] if newest_first else table, path, _UNQUOTED)
    return path


def write_trades(path: Path, rows: int) -> Path:
    """As an exchange gives them: three symbols in one file, with ids and sides."""
    random = np.random.default_rng(2)
    table = csv.read_csv(write_ticks(path, rows))
    for name, texts in {
        "symbol": ["BTC-USD", "ETH-USD", "SOL-USD"],
        "side": ["buy", "sell"],
    }.items():
        table = table.append_column(
            name, pa.array(texts).take(random.integers(0, len(texts), rows))
        )
    csv.write_csv(table.append_column("id", pa.array(np.arange(rows))), path, _UNQUOTED)
    return path


def _replay(file: Path | str, folder: Path) -> list[str]:
    options = ["--interval", "1m", "--output", str(folder / "estimates.csv")]
    return [sys.executable, "-m", "streamer", "replay", str(file), *options]


def _run(command: list[str]) -> None:
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def _peak_megabytes(command: list[str], stdin: Path | str = os.devnull) -> int:
    with open(stdin, "rb") as source:
        peak = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *command], stdin=source)
    return int(peak) >> (20 if sys.platform == "darwin" else 10)


def speed(folder: Path) -> None:
    rows = []
    writers = {style: partial(write_ticks, style=style) for style in _STYLES}
    for style, write in (writers | {"symbols, ids and sides": partial(write_trades)}).items():
        path = write(folder / "ticks.csv", _TIMED_ROWS)
        peer = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", str(path)]
        ours, theirs = best_seconds(
            partial(_run, _replay(path, folder)), partial(_run, peer), rounds=3
        )
        rows.append([style, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}", "3"])
    header = [f"{_TIMED_ROWS:,} ticks", "volmon replay", "pandas.read_csv", "ratio", "target"]
    print_table(header, rows)


def memory(folder: Path) -> None:
    peaks: dict[str, list[int]] = {}
    for count in _MEMORY_ROWS:
        plain = write_ticks(folder / "ticks.csv", count)
        backward = write_ticks(folder / "backward.csv", count, newest_first=True)
        packed = folder / "ticks.csv.gz"
        with plain.open("rb") as source, gzip.open(packed, "wb", compresslevel=1) as target:
            shutil.copyfileobj(source, target)
        for name, file in {"CSV": plain, "newest first": backward, "gzip": packed}.items():
            peaks.setdefault(name, []).append(_peak_megabytes(_replay(file, folder)))
        peaks.setdefault("standard input", []).append(_peak_megabytes(_replay("-", folder), plain))
    print_table(
        ["peak memory", *(f"{count:,} ticks" for count in _MEMORY_ROWS), "target"],
        ([name, *(f"{peak} MiB" for peak in sizes), "flat"] for name, sizes in peaks.items()),
    )


def daily_file() -> None:
    path = market_data() / "panel" / "index_SPX.csv"
    (seconds,) = best_seconds(lambda: list(read(path, FileSettings())))
    print_table(["file", "read after imports"], [[path.name, f"{1000 * seconds:.0f} ms"]])


def main() -> None:
    daily_file()
    with tempfile.TemporaryDirectory() as name:
        speed(Path(name))
        memory(Path(name))


if __name__ == "__main__":
    main()
