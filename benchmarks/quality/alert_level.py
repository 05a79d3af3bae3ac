"""How often the alert level rises on real series, what it catches, and how soon."""

import logging

import numpy as np
import pandas as pd

from benchmarks.harness import print_table
from benchmarks.quality.long_series import (
    long_files,
    realised_variances,
    replayed,
    with_market_time,
)
from benchmarks.quality.panel import panel_files
from estimators.kernels.types import Floats
from streamer.config.settings import Settings
from streamer.core.records import Chunk, blank_bars
from streamer.core.timeunits import DAY, MINUTE, parse_time
from streamer.offline.replay.runner import replay_by_symbol

# Model-labelled. Each is the five days from that date.
CRISES = {
    "SPX": ("2018-02-05", "2018-10-10", "2018-12-17", "2019-08-05"),
    "TQQQ": ("2024-08-05", "2025-04-03"),
    "AAPL": ("2020-02-24",),
    "BTCUSDT": ("2025-10-10",),
}
DAILY_CRISES = {"Lehman": ("2008-09-15", "2008-10-31"), "2020": ("2020-02-24", "2020-03-31")}
RUNS, STEADY, AFTER = 200, 1500, 100
INTERVALS = {"1 min": MINUTE, "5 min": 5 * MINUTE, "1 h": 60 * MINUTE, "1 day": DAY}
SETTINGS = Settings(models=("blend",))


def rises(alert: pd.Series, to: int) -> pd.Series:
    return (alert >= to) & (alert.shift(fill_value=0) < to)


def weekly(events: pd.Series) -> float:
    return float(events.sum() / ((events.index[-1] - events.index[0]) / pd.Timedelta(weeks=1)))


def foresight(frame: pd.DataFrame) -> pd.Series:
    """For each day that ends raised: whether the next five had 1.5 times the usual volatility."""
    bars = with_market_time(frame.assign(time=frame.index.tz_localize("UTC")))
    five_days = pd.Series(realised_variances(bars)).rolling(5).mean()
    volatile = five_days.shift(-5) > 1.5**2 * five_days.median()
    raised = bars.groupby("day")["alert_level"].last() > 0
    return volatile[:-5][raised[:-5]]


def intraday_series() -> None:
    rates, crises, followed = {}, [], []
    for name, path in long_files():
        frame = replayed(path, SETTINGS)
        alert = frame["alert_level"]
        followed.append(foresight(frame))
        both = rises(alert, 1), rises(alert, 2)
        later = (each.iloc[len(each) // 2 :] for each in both)
        rates[name] = [*map(weekly, both), *map(weekly, later), (alert > 0).mean()]
        for date in CRISES.get(name, ()):
            start = pd.Timestamp(date)
            days = slice(start, start + pd.Timedelta(days=5))
            crises.append([name, date, int(alert[days].max()), (alert.diff()[days] > 0).sum()])
    table = pd.DataFrame(rates).T
    table.loc["median"] = table.median()
    print("Rises a week. Settings were chosen on the first half of each series.\n")
    print_table(
        ["series", "to high", "to very high", "second half: high", "very high", "time raised"],
        [*table.map("{:.2f}".format).itertuples(), ["target", "0.3", "0.1", "0.3", "0.1", ""]],
    )
    print(f"Time raised: a mean of {table.iloc[:-1, -1].mean():.1%}. Target: at most 9%.")
    shares = pd.concat(followed).mean(), np.mean([each.mean() for each in followed])
    print(
        "Raised days followed by five volatile ones: {:.0%}, or {:.0%} as a mean of".format(*shares)
    )
    print("the series. Target: at least 58%.\n")
    print("Target: each is reached, with at most 5 rises.\n")
    print_table(["series", "crisis", "highest level", "rises"], crises)


def daily_panel() -> None:
    late, yearly = 0, []
    reached: dict[str, list[bool]] = {name: [] for name in DAILY_CRISES}
    for path in panel_files():
        frame = replayed(path, SETTINGS)
        alert = frame["alert_level"]
        for level, multiple in enumerate(SETTINGS.alert_levels, 1):
            late += ((frame["level"] > multiple * frame["normal_level"]) & (alert < level)).sum()
        yearly.append(52 * weekly(rises(alert, 1)))
        for name, (start, end) in DAILY_CRISES.items():
            if path.stem.startswith("index") and len(alert[:start]) > 250 and len(alert[end:]):
                reached[name].append(alert[start:end].max() > 0)
    print(f"Daily panel: a median of {np.median(yearly):.2f} episodes a year.")
    print(f"Bars past a threshold without its alert: {late}. Target: none.")
    for name, found in reached.items():
        print(f"{name}: {sum(found)} of {len(found)} indices raised.")
    print()


def simulated_alerts(deviations: Floats, interval_ns: int, seed: int) -> Floats:
    bars = blank_bars(len(deviations))
    bars["time"] = parse_time("2015-01-05") + np.arange(len(bars)) * interval_ns
    noise = np.random.default_rng([seed, interval_ns]).standard_normal(len(bars))
    bars["close"] = np.exp((0.002 * deviations * noise).cumsum())
    return replay_by_symbol([Chunk("X", bars)], SETTINGS)["X"].details["alert_level"]


def delays() -> None:
    rows, deviations = [], np.repeat([1.0, 5.0], [STEADY, AFTER])
    for name, interval_ns in INTERVALS.items():
        alerts = np.array([simulated_alerts(deviations, interval_ns, run) for run in range(RUNS)])
        high, very_high = (1 + (alerts[:, STEADY:] < level).cumprod(1).sum(1) for level in (1, 2))
        figures = np.median(high), np.quantile(high, 0.9), np.median(very_high)
        early = alerts[:, :STEADY].any(axis=1).sum()
        rows.append([name, *map("{:g}".format, figures), f"{np.mean(high <= 10):.0%}", early])
    print("Bars until the alert after a lasting fivefold rise, from closes alone. Target: 10.\n")
    print_table(
        ["bars", "median", "90%", "median to very high", "within 10", "runs raised before"], rows
    )


def main() -> None:
    logging.disable(logging.WARNING)
    intraday_series()
    daily_panel()
    delays()


if __name__ == "__main__":
    main()
