"""How many of a real series' worst days are shocks, and how many shocks there are."""

import logging
from itertools import starmap
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import print_table
from benchmarks.quality.long_series import long_files
from benchmarks.quality.panel import panel_files
from streamer import replay
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.estimates import Shock
from streamer.files import read

WORST_SHARE, FIRST_YEAR = 0.002, 250
SETTINGS = Settings(models=("blend",))


def shock_days(path: Path) -> set[pd.Timestamp]:
    engine = Engine(SETTINGS)
    events = [each for chunk in read(path, SETTINGS.files) for each in engine.take(chunk).events]
    changes = (event.change for event in events + engine.flush().events)
    return {pd.Timestamp(each.day_ns) for each in changes if isinstance(each, Shock)}


def daily_moves(path: Path) -> pd.Series:
    """From close to close, by the calendar in UTC, which puts any market's close on its date."""
    rows = replay(path, models="ewma", daily=False)
    closes = rows.groupby(rows["time"].dt.tz_localize(None).dt.normalize())["close"].last()
    return np.log(closes).diff().dropna()


def measure(moves: pd.Series, shocks: set[pd.Timestamp]) -> tuple[int, int, int, int, float]:
    """Shocks among the largest moves and among the largest falls, of how many; all; the years."""
    shocks = {day for day in shocks if day >= moves.index[0]}
    count = max(round(WORST_SHARE * len(moves)), 1)
    largest, falls = (
        each.nlargest(count).index.isin(shocks).sum() for each in (abs(moves), -moves)
    )
    return largest, falls, count, len(shocks), (moves.index[-1] - moves.index[0]).days / 365.25


def main() -> None:
    logging.disable(logging.WARNING)
    rows = []
    daily, intraday = (
        [(daily_moves(path), shock_days(path)) for path in paths]
        for paths in (panel_files(), dict(long_files()).values())
    )
    later = [(moves.iloc[FIRST_YEAR:], shocks) for moves, shocks in daily]
    for name, series in (("daily", daily), ("daily, after a year", later), ("intraday", intraday)):
        largest, falls, count, shocks, years = np.array([*starmap(measure, series)]).T
        shares = (f"{each.sum() / count.sum():.0%}" for each in (largest, falls))
        rates = shocks.sum() / years.sum(), max(shocks / years)
        rows.append(
            [f"{len(years)} {name}", int(count.sum()), *shares, *map("{:.2f}".format, rates)]
        )
    print("Shocks among each series' worst 0.2% of days, and in all.\n")
    print_table(
        ["series", "days", "largest moves", "largest falls", "shocks a year", "most of any series"],
        [*rows, ["target", "", "85%", "85%", "1.5", ""]],
    )


if __name__ == "__main__":
    main()
