"""One new bar, and a whole panel, through the core against `arch`."""

import time
import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import sp500

import streamer
from benchmarks.harness import best_seconds, market_data, print_table
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import Chunk, blank_bars
from streamer.core.timeunits import MINUTE
from streamer.files import read_frame

WINDOW, REFIT_EVERY, FIRST_FIT = 1000, 25, 250


def one_bar() -> list[object]:
    prices = sp500.load()
    settings = Settings(first_fit=WINDOW, refit_every=10**9)
    ((symbol, bars),) = read_frame(prices, settings.files)
    singles = [Chunk(symbol, bars[t : t + 1]) for t in range(WINDOW + 2, len(bars))]
    returns = 100 * np.diff(np.log(bars["close"]))
    parameters = arch_model(returns[:WINDOW], mean="Zero").fit(disp="off").params

    def ours() -> float:
        engine = Engine(settings)
        engine.take(Chunk(symbol, bars[: WINDOW + 2]))
        started = time.perf_counter()
        for chunk in singles:
            engine.take(chunk)
        return (time.perf_counter() - started) / len(singles)

    def peer() -> float:
        started = time.perf_counter()
        for t in range(50):
            model = arch_model(returns[t : t + WINDOW], mean="Zero")
            model.fix(parameters).forecast(horizon=1)
        return (time.perf_counter() - started) / 50

    mine, theirs = np.min([(ours(), peer()) for _ in range(9)], axis=0)
    work = "one new bar, all default models"
    return [
        work,
        f"{mine * 1e6:.1f} µs",
        f"{theirs * 1e6:,.0f} µs",
        f"{theirs / mine:.0f}×",
        "100×",
    ]


def revised_bars() -> list[object]:
    """Minute bars that each come in eleven versions, against the same bars sent once."""
    finals = blank_bars(2600)
    finals["time"] = np.arange(len(finals)) * MINUTE
    finals["close"] = np.exp(np.random.default_rng(0).normal(0, 1e-3, len(finals)).cumsum())
    finals["high"], finals["low"] = finals["close"] * 1.001, finals["close"] / 1.001

    def seconds_a_message(versions: int) -> float:
        bars = np.repeat(finals[2100:], versions)
        bars["close"] *= 1 + 1e-5 * (np.arange(len(bars)) % versions)
        chunks = [Chunk("X", bar) for bar in bars.reshape(-1, 1)]
        engine = Engine(Settings(refit_every=10**9))
        engine.take(Chunk("X", finals[:2100]))
        started = time.perf_counter()
        for chunk in chunks:
            engine.take(chunk)
        return (time.perf_counter() - started) / len(chunks)

    revised, plain = np.min([(seconds_a_message(11), seconds_a_message(1)) for _ in range(5)], 0)
    work = "a version of a minute bar that is revised ten times"
    return [work, f"{revised * 1e6:.0f} µs", f"{plain * 1e6:.1f} µs", f"{revised / plain:.1f}×"]


def arch_loop(path: object) -> None:
    """The cheapest honest loop: a warm-started fit, then one filter pass to the next refit."""
    returns = 100 * np.diff(np.log(pd.read_csv(path)["close"].to_numpy()))
    parameters = None
    for cut in range(FIRST_FIT, len(returns), REFIT_EVERY):
        window = returns[max(cut - WINDOW, 0) : cut + REFIT_EVERY]
        fitted = min(cut, WINDOW)
        model = arch_model(window, mean="Zero", rescale=False)
        result = model.fit(last_obs=fitted, starting_values=parameters, disp="off")
        result.forecast(horizon=1, start=fitted - 1)
        parameters = result.params


def panel() -> list[object]:
    paths = sorted((market_data() / "panel").glob("*.csv"))
    streamer.replay(paths[0], models="garch")
    seconds = [
        best_seconds(
            lambda path=path: streamer.replay(path, models="garch"),
            lambda path=path: arch_loop(path),
            rounds=1,
        )
        for path in paths
    ]
    mine, theirs = np.sum(seconds, axis=0)
    work = f"{len(paths)} daily series, GARCH refitted every {REFIT_EVERY} bars"
    return [work, f"{mine:.2f} s", f"{theirs:.1f} s", f"{theirs / mine:.0f}×", "30×"]


def main() -> None:
    warnings.simplefilter("ignore")
    print_table(["work", "volmon", "arch", "ratio", "target"], [one_bar(), panel()])
    print_table(["work", "volmon", "a bar sent once", "ratio"], [revised_bars()])


if __name__ == "__main__":
    main()
