"""Time and memory at ten times the symbols or the history, and memory over a long live run."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fleet import memory_kb
from benchmarks.harness import PEAK_MEMORY, print_table
from tests.support.core import random_bars
from tests.support.monitor import Monitor
from tests.support.mosquitto import Mosquitto, publish

SOAK_TICKS, SOAK_STEPS, SOAK_SYMBOLS, TICKS_A_MESSAGE = 10_000_000, 10, 10, 100
MINUTE_NS = 60 * 10**9


def replay_cost(folder: Path, symbols: int, bars: int) -> np.ndarray:
    """Seconds and megabytes of a whole `volmon replay` process."""
    frame = pd.DataFrame(random_bars(bars, interval_ns=MINUTE_NS)).dropna(axis=1)
    path = folder / "bars.parquet"
    pd.concat(frame.assign(symbol=f"S{number}") for number in range(symbols)).to_parquet(path)
    command = [sys.executable, "-m", "streamer", "replay", str(path)]
    started = time.perf_counter()
    peak_kb = int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *command]))
    return np.array([time.perf_counter() - started, peak_kb / 1000])


def scaling(folder: Path) -> None:
    start_up = np.min([replay_cost(folder, 1, 300) for _ in range(3)], axis=0)
    rows = []
    for name, small, large in (
        ("100 to 1,000 symbols of 2,500 bars", (100, 2500), (1000, 2500)),
        ("100,000 to 1,000,000 bars of one symbol", (1, 100_000), (1, 1_000_000)),
    ):
        before, after = (replay_cost(folder, *size) - start_up for size in (small, large))
        seconds = f"{before[0]:.1f} s to {after[0]:.1f} s"
        rows.append([name, seconds, f"{before[1]:.0f} MB to {after[1]:.0f} MB", "10× at most"])
    print_table(["replay, less start-up", "time", "memory", "target"], rows)


def soak_messages(step: int, random: np.random.Generator) -> list[tuple[str, str]]:
    """Each symbol ticks once a second, with ids, and its price is back at 100 after each step."""
    count = SOAK_TICKS // SOAK_STEPS // SOAK_SYMBOLS
    moves = random.normal(0, 1e-4, count)
    prices = np.round(100 * np.exp((moves - moves.mean()).cumsum()), 4).tolist()
    ticks = [
        {"time": 1_600_000_000 + number, "price": price, "id": number}
        for number, price in enumerate(prices, step * count)
    ]
    payloads = (
        json.dumps(ticks[at : at + TICKS_A_MESSAGE]) for at in range(0, count, TICKS_A_MESSAGE)
    )
    return [(f"market/ticks/S{n}", payload) for payload in payloads for n in range(SOAK_SYMBOLS)]


def soak(folder: Path) -> None:
    random, rows = np.random.default_rng(0), []
    state = folder / "state"
    with (
        Mosquitto(folder) as broker,
        Monitor(folder, "--bus", broker.url, "--state", state) as monitor,
    ):
        for step in range(SOAK_STEPS):
            publish(broker.port, soak_messages(step, random))
            sent = (step + 1) * SOAK_TICKS // SOAK_STEPS
            monitor.wait_total("volmon_ticks_total", sent)
            disk = sum(path.stat().st_size for path in state.iterdir())
            if step % 3 == 0:
                memory = memory_kb(monitor, "VmRSS") / 1000
                rows.append([f"{sent:,}", f"{memory:.0f} MB", f"{disk / 1e6:.0f} MB"])
    print_table(["live ticks so far", "resident memory", "state folder"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scaling(Path(name))
        soak(Path(name))


if __name__ == "__main__":
    main()
