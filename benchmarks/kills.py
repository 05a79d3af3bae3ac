"""kill -9 at random moments, then a comparison with the replay of the same bars and ticks.

python -m benchmarks.kills [--bus mosquitto|embedded] [--kills 100] [--seed 1]
"""

import argparse
import contextlib
import random
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import print_table
from tests.support.programs.monitor import Monitor, differences, replayed
from tests.support.programs.mosquitto import Mosquitto
from tests.support.programs.processes import free_port
from tests.support.programs.trials import EAGER_SNAPSHOTS, kill_repeatedly
from tests.support.simulated.markets import daily_bars, interleaved, ticks

BARS_A_KILL, TICKS_A_KILL, SYMBOLS = 15, 150, 4


def trial(folder: Path, bus: str, kills: int, seed: int) -> bool:
    bar_count, tick_count = 300 + BARS_A_KILL * kills, 2000 + TICKS_A_KILL * kills
    markets = [daily_bars(folder, f"B{n}", bar_count, seed + n) for n in range(SYMBOLS)]
    markets += [ticks(folder, f"T{n}", tick_count, seed + n) for n in range(SYMBOLS)]
    expected = replayed(folder, *(market.path for market in markets))
    with contextlib.ExitStack() as stack:
        options, config = ["--state", folder / "state"], EAGER_SNAPSHOTS
        if bus == "mosquitto":
            broker = stack.enter_context(Mosquitto(folder))
            port, options = broker.port, [*options, "--bus", broker.url]
        else:
            port = free_port()
            config += f"nats.port = 0\nnats.mqtt_port = {port}"
        monitor = stack.enter_context(Monitor(folder, *options, config=config))
        messages, rng = interleaved(*markets), random.Random(seed)
        kill_repeatedly(monitor, port, messages, kills, rng, broker_survives=bus == "mosquitto")
        with contextlib.suppress(TimeoutError):
            monitor.wait_until(
                lambda: not differences(monitor.scrape().volatility(), expected), "the end", 60
            )
        metrics = monitor.scrape()
    unequal = len(differences(metrics.volatility(), expected))
    counted = int(metrics.total("volmon_ticks_total"))
    rejected = int(metrics.total("volmon_rejected_total"))
    print_table(
        [f"{kills} kills on {bus}, {len(messages):,} messages", "measured", "target"],
        [
            [f"of {len(expected)} estimates, off the replay's by over 1e-9", unequal, 0],
            ["ticks counted (they have no ids)", f"{counted:,}", f"{SYMBOLS * tick_count:,}"],
            ["rejected as repeated or late", rejected, 0],
        ],
    )
    return (unequal, counted, rejected) == (0, SYMBOLS * tick_count, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bus", choices=["mosquitto", "embedded"], default="mosquitto")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        exact = trial(Path(name), arguments.bus, arguments.kills, arguments.seed)
    sys.exit(0 if exact else 1)


if __name__ == "__main__":
    main()
