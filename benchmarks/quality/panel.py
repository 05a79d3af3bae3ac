"""The daily panel, and its split into the half that chose the models and the half that checks."""

from pathlib import Path

import pandas as pd

from benchmarks.harness import market_data
from estimators.base.observation import from_prices
from estimators.kernels.types import Rows


def panel_files() -> list[Path]:
    return sorted((market_data() / "panel").glob("*.csv"))


def training_files() -> list[Path]:
    """Every other file by name, which takes half of each asset class."""
    return panel_files()[::2]


def daily_rows(path: Path) -> Rows:
    """A row for each return of a ``date,open,high,low,close`` file."""
    bars = pd.read_csv(path, parse_dates=["date"])
    rows = from_prices(bars["close"], bars["open"], bars["high"], bars["low"])
    rows["weekday"], rows["days"] = bars["date"].dt.day_of_week, bars["date"].diff().dt.days
    return rows[1:]


def closes_only(rows: Rows) -> Rows:
    bare = rows.copy()
    bare["open"] = bare["high"] = bare["low"] = float("nan")
    return bare
