"""Time and memory at ten times the symbols or the history, and memory over a long live run."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import PEAK_MEMORY, print_table
from benchmarks.speed.fleet import memory_kb
from tests.support.core import random_bars
from tests.support.programs.monitor import Monitor
from tests.support.programs.mosquitto import Mosquitto, publish

SOAK_TICKS, SOAK_STEPS, SOAK_SYMBOLS, TICKS_A_MESSAGE = 10_000_000, 10, 10, 100
ROUNDS = 3
MINUTE_NS = 60 * 10**9


def write_bars(folder: Path, symbols: int, bars: int) -> Path:
    frame = pd.DataFrame(random_bars(bars, interval_ns=MINUTE_NS)).dropna(axis=1)
    path = folder / f"{symbols}-{bars}.parquet"
    pd.concat(frame.assign(symbol=f"S{number}") for number in range(symbols)).to_parquet(path)
    return path


def replay_cost(path: Path) -> np.ndarray:
    """Seconds and megabytes of a whole `volmon replay` process."""
    command = [sys.executable, "-m", "streamer", "replay", str(path)]
    started = time.perf_counter()
    peak_kb = int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *command]))
    return np.array([time.perf_counter() - started, peak_kb / 1000])


def growth(before: float, after: float, unit: str) -> str:
    return f"{before:,.1f} to {after:,.1f} {unit}, {after / before:.1f}×"


def scaling(folder: Path) -> None:
    """The sizes take turns, since the machine's drift is more than any departure from linear."""
    rows = []
    for name, *sizes in (
        ("100 to 1,000 symbols of 2,500 bars", (100, 2500), (1000, 2500)),
        ("100,000 to 1,000,000 bars of one symbol", (1, 100_000), (1, 1_000_000)),
    ):
        tiny, small, large = (write_bars(folder, *size) for size in ((1, 300), *sizes))
        around = [tiny, small] * 2
        turns = around + [large, *around] * ROUNDS
        costs = np.array([replay_cost(path) for path in turns])
        start_up, before, after = (
            costs[[each == path for each in turns]].mean(axis=0) for path in (tiny, small, large)
        )
        for part, less in (("whole process", np.zeros(2)), ("less start-up", start_up)):
            seconds, megabytes = zip(before - less, after - less, strict=True)
            rows.append([name, part, growth(*seconds, "s"), growth(*megabytes, "MB"), "10×"])
    print_table(["replay", "", "time", "memory", "at most"], rows)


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
