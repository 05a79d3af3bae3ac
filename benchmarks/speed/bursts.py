"""The bars on which all of benchmarks.speed.fleet's 5,000 symbols have more to do than usual.

Each is timed end to end, from the broker's having every bar until a subscriber has every estimate.
"""

import asyncio
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table
from benchmarks.speed.fleet import SYMBOLS, bar_messages, burst_delays, minute_bars, write_state
from streamer.config.settings import Settings
from streamer.core.records import Records
from streamer.core.timeunits import DAY, MINUTE
from tests.support.programs.monitor import Monitor
from tests.support.programs.mosquitto import Mosquitto

DAY_BARS = DAY // MINUTE
LEAD_BARS = 2  # ordinary ones, sent first
REST_SECONDS, MINUTE_SECONDS = 3, 45


def last_out(bars: Records, first: int, rests: list[float]) -> list[float]:
    """For ``bars[first]`` and those that follow, each sent after its rest."""
    start, seconds = first - LEAD_BARS, []
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        asyncio.run(write_state(folder / "state", bars[:start]))
        with Monitor(folder, "--bus", broker.url, "--state", folder / "state") as monitor:
            for bar, rest in zip(bars[start:], [REST_SECONDS] * LEAD_BARS + rests, strict=False):
                time.sleep(rest)
                delays = burst_delays(monitor, broker.port, bar_messages(bar), threading.Lock())
                seconds.append(max(delays))
            monitor.kill()
    return seconds[LEAD_BARS - 1 :]


def main() -> None:
    bars = minute_bars()
    day_end = int(np.flatnonzero((bars["time"] + MINUTE) % DAY == 0)[3])
    first_fit = Settings().first_fit  # the first bar has no return
    cases = [
        (day_end, {"the day's last bar": (REST_SECONDS, 1)}),
        (3 * DAY_BARS, {"the time-of-day pattern is updated": (REST_SECONDS, 1)}),
        (
            first_fit,
            {
                "the first fits start": (REST_SECONDS, 3),
                "they are used, later": (MINUTE_SECONDS, 3),
            },
        ),
        (first_fit, {"": (REST_SECONDS, 3), "they are needed at once": (0, 3)}),
    ]
    rows = []
    for first, named in cases:
        ordinary, *seconds = last_out(bars, first, [rest for rest, _ in named.values()])
        rows += [
            [name, f"{taken:.2f} s", f"{taken / ordinary:.1f}", f"under {target} s"]
            for (name, (_, target)), taken in zip(named.items(), seconds, strict=True)
            if name
        ]
    print_table(
        [f"{len(SYMBOLS):,} symbols", "all out after", "over an ordinary bar", "target"], rows
    )


if __name__ == "__main__":
    main()
