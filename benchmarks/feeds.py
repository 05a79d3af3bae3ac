"""Feeds against loopback exchanges that enforce their limits: the start, and cuts at random."""

import contextlib
import os
import tempfile
import time
from pathlib import Path

from benchmarks.harness import print_table
from streamer.runtime.compile_ahead import compile_kernels
from tests.support.exchanges import KEYS
from tests.support.programs.monitor import Monitor, assert_reaches
from tests.support.venues import VENUES, WITH_PAST_TRADES
from tests.support.venues.trials import SHORT_BARS, cut_at_random, is_warm, trading

_FREE_PORTS = "nats = { mqtt_port = 0, port = 0 }\n"
_CUTS = 5


def time_to_warm(kind, folder: Path) -> list[object]:
    with kind(kind.symbol, kind.symbol.replace("T", "X").replace("AA", "BB")) as venue:
        started, spent = time.monotonic(), _children_seconds()
        config = _FREE_PORTS + venue.toml()
        with trading(venue, pause=0.2), Monitor(folder, config=config) as monitor:
            while not is_warm(monitor, venue.symbols):
                assert time.monotonic() - started < 300, monitor.log()
                time.sleep(0.5)
            waited = time.monotonic() - started
        spent = _children_seconds() - spent
        return [venue.name, f"{waited:.0f} s", f"{spent:.0f} s", len(venue.requests), "60 s"]


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def cut(folder: Path) -> list[object]:
    with contextlib.ExitStack() as stack:
        venues = [stack.enter_context(kind(days=0, busy_days=0.01)) for kind in WITH_PAST_TRADES]
        config = _FREE_PORTS + "".join(venue.toml(warm_up=False) for venue in venues)
        monitor = stack.enter_context(Monitor(folder, *SHORT_BARS, config=config))
        assert_reaches(cut_at_random(monitor, venues, folder, _CUTS, seed=2), monitor)
        names = ("feed_reconnects", "ticks", "feed_missed_trades", "rejected")
        return [f"{monitor.scrape().total(f'volmon_{name}_total'):.0f}" for name in names]


def main() -> None:
    os.environ.update(KEYS)
    compile_kernels()
    with tempfile.TemporaryDirectory() as name:
        print_table(
            ["two symbols of", "until all estimates show", "CPU time", "requests", "target"],
            (time_to_warm(kind, Path(name)) for kind in VENUES),
        )
        print("After cuts at random moments, the estimates must equal a replay's.\n")
        print_table(["cuts", "trades", "missed", "rejected"], [cut(Path(name))])


if __name__ == "__main__":
    main()
