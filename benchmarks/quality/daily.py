"""Tomorrow's variance and the next bar's, on years of intraday bars, against their peers."""

import gc
import logging
import tracemalloc

import numpy as np
import pandas as pd

import streamer
from benchmarks.harness import print_table
from benchmarks.quality.long_series import (
    log_har,
    long_files,
    losses,
    mcs_garch,
    realised_variances,
    trades_on_saturdays,
    with_market_time,
)
from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import DATED, Chunk
from streamer.core.timeunits import DAY, MINUTE
from tests.support.core import random_bars

FIRST_SCORED_DAY, FIRST_SCORED_BARS_DAY, SETTLING_DAYS = 200, 120, 20
SHORTEST_NIGHT = pd.Timedelta(hours=6)


def second_half(values: pd.Series, days: pd.Series) -> float:
    return float(values[days >= days.max() / 2].mean())


def tomorrow(bars: pd.DataFrame) -> dict[str, float]:
    """The forecast is the one on show at the day's last bar, whether or not it was foreseen."""
    realised = realised_variances(bars)
    by_day = bars.groupby("day")
    days_a_year = 365 if trades_on_saturdays(bars) else 252
    ours = by_day["daily_volatility"].last()[:-1] ** 2 / days_a_year
    gains = pd.Series(losses(log_har(realised)[:-1], realised[1:]) - losses(ours, realised[1:]))
    scored = slice(FIRST_SCORED_DAY, None)
    breached = -by_day["ret"].sum().shift(-1) > by_day["daily_value_at_risk_99"].last()
    return {
        "tomorrow": gains[scored].mean(),
        "second half": second_half(gains[scored], gains.index[scored].to_series()),
        "realised / forecast": (realised[1:] / ours)[scored].mean(),
        "days breached, %": 100 * breached[SETTLING_DAYS:-1].mean(),
    }


def next_bar(bars: pd.DataFrame) -> dict[str, float]:
    squares, ours = bars["ret"] ** 2, (bars["blend"] ** 2 / bars["periods_per_year"]).shift()
    gains = pd.Series(losses(mcs_garch(bars), squares) - losses(ours, squares))
    gains = gains.where(bars["day"] >= FIRST_SCORED_BARS_DAY)
    return {"next bar": gains.mean(), "its second half": second_half(gains, bars["day"])}


def breaches(bars: pd.DataFrame) -> pd.DataFrame:
    breached = -bars["ret"] > bars["value_at_risk_99"].shift()
    table = pd.DataFrame({"breached": breached, "open": bars["gap"] >= SHORTEST_NIGHT})
    return table[bars["day"] >= SETTLING_DAYS]


def kilobytes_a_symbol(daily: bool, symbols: int = 3) -> float:
    """What the core holds of years of daily history and a full window of minute bars."""
    history = random_bars(600)
    history["flags"] = DATED
    minutes = random_bars(3000, interval_ns=MINUTE, start_ns=int(history["time"][-1]) + DAY)
    engine = Engine(Settings(daily=daily))
    for symbol in map(str, range(1 + symbols)):
        for bars in (history, minutes[:-40], *np.split(minutes[-40:], 40)):
            engine.take(Chunk(symbol, bars))
        engine.views[symbol].estimate()
        gc.collect()
        if not tracemalloc.is_tracing():  # the first symbol pays for what all share
            tracemalloc.start()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / symbols / 1024


def main() -> None:
    logging.disable(logging.WARNING)
    figures, outcomes = {}, []
    for name, path in long_files():
        bars = with_market_time(streamer.replay(path, models="blend", details=True))
        outcomes.append(breaches(bars))
        at_opens = 100 * outcomes[-1].query("open")["breached"].mean()
        figures[name] = tomorrow(bars) | next_bar(bars) | {"opens breached, %": at_opens}
        if name == "BTCUSDT":
            levels = np.log(bars["level"]).groupby(bars["time"].dt.day_of_week).mean()
            saturday = np.exp(levels[5] - levels[:5].mean())
    table = pd.DataFrame(figures).T
    table.loc["median"] = table.median()
    targets = ["0.03", "", "0.9 to 1.15", "1", "0.034", "", "1"]
    print("QLIKE gain over log-HAR (tomorrow) and mcsGARCH (next bar); 99% value at risk.")
    print("Settings were chosen on the first half of each series.\n")
    rows = table.map("{:.3f}".format).itertuples()
    print_table(["series", *table.columns], [*rows, ["target", *targets]])
    pooled = 100 * pd.concat(outcomes).groupby("open")["breached"].mean()
    print(f"Breached, pooled: {pooled[True]:.2f}% of opens, {pooled[False]:.2f}% of other bars.")
    print(f"Bitcoin's level on Saturdays is {saturday:.2f} of a weekday's.")
    with_days, without = kilobytes_a_symbol(True), kilobytes_a_symbol(False)
    print(f"Memory a symbol: {with_days:.0f} KB, or {without:.0f} KB with daily = false.", end=" ")
    print("Target: under 300 KB.\n")


if __name__ == "__main__":
    main()
