"""Intraday forecasts: against ``arch`` on real bars, and against the truth in a simulation."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import streamer
from benchmarks.harness import market_data, print_table
from benchmarks.quality.forecasts import WINDOW, peer_forecasts, qlike, replay
from estimators.kernels.types import Floats
from streamer.core.market_clock import INTRADAY_REFIT_EVERY, INTRADAY_WINDOW
from tests.support.simulated.sessions import DAILY_VOLATILITY, excess_qlike, exchange

DEFAULTS = {"window": INTRADAY_WINDOW, "refit_every": INTRADAY_REFIT_EVERY}
SETTLING_DAYS, DAYS, SEEDS = 40, 80, 10


def loss(path: Path, model: str = "blend", **settings: Any) -> float:
    frame = replay(path, models=model, **(DEFAULTS | settings))
    return qlike(frame["ret"].to_numpy(), frame[model].to_numpy() ** 2)


def peer(returns: Floats) -> Floats:
    # Intraday returns are far smaller than the daily ones that arch's optimiser is built for.
    scale = 0.01 / np.std(returns[:WINDOW])
    return peer_forecasts(returns * scale, 1)[:, 0] / scale**2


def real_bars(paths: list[Path]) -> None:
    rows = []
    for path in paths:
        frame = replay(path, **DEFAULTS)
        returns, blend = frame["ret"].to_numpy(), frame["blend"].to_numpy() ** 2
        garch = peer(returns)
        spacing = frame["time"].diff()
        ordinary = (spacing == spacing.median()).to_numpy() & (np.arange(len(frame)) >= WINDOW)
        ours, theirs = (
            np.mean((np.log(each[:-1]) + returns[1:] ** 2 / each[:-1])[ordinary[1:]])
            for each in (blend, garch)
        )
        benchmark = qlike(returns, garch)
        gains = (
            benchmark - qlike(returns, blend),
            theirs - ours,
            benchmark - loss(path, seasonal=False),
            benchmark - loss(path, "garch"),
        )
        rows.append([path.stem, len(returns) - WINDOW, *(f"{gain:.3f}" for gain in gains)])
    print("QLIKE gain over arch's GARCH(1,1). Target: above 0 for blend.\n")
    print_table(["file", "bars", "blend", "without gap bars", "seasonal = false", "garch"], rows)


def simulated() -> None:
    rows = []
    for interval in ("1min", "5min", "15min", "30min", "1h"):
        excesses, levels = [], []
        for seed in range(SEEDS):
            market = exchange(DAYS, interval, "2024-01-02", seed=seed)
            frame = streamer.replay(market.frame(), models="blend", details=True)
            start = len(frame) // DAYS * SETTLING_DAYS
            forecasts = (frame["blend"] ** 2 / frame["periods_per_year"]).to_numpy()
            excesses.append(excess_qlike(market.variances[start:], forecasts[start - 1 : -1]))
            levels.append(frame["level"][start:].mean() / (DAILY_VOLATILITY * np.sqrt(252)))
        figures = np.mean(excesses), max(excesses), np.mean(levels)
        rows.append([interval, *(f"{figure:.3f}" for figure in figures)])
    print("Excess QLIKE over the true variance after 40 days. Target: under 0.03.\n")
    print_table(["bars", "mean", "worst seed", "level over true"], rows)


def schedules(paths: list[Path]) -> None:
    windows, gaps = (500, 1000, 2000), (25, 100, 250, 1000)
    losses = pd.DataFrame(
        [
            [np.mean([loss(path, window=w, refit_every=g) for path in paths]) for g in gaps]
            for w in windows
        ],
        index=windows,
    )
    print("Blend's mean QLIKE on the real files, over that of the best schedule.\n")
    excess = (losses - losses.min(axis=None)).map("{:.4f}".format)
    print_table(["window", *(f"refit every {gap}" for gap in gaps)], excess.itertuples())


def main() -> None:
    logging.disable(logging.WARNING)
    paths = sorted((market_data() / "intraday").glob("bars_*.csv"))
    real_bars(paths)
    simulated()
    schedules(paths)


if __name__ == "__main__":
    main()
