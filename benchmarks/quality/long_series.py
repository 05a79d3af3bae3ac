"""Years of intraday bars for six markets, and the peers that forecasts on them are held against.

The peers share no code with volmon, and are told each market's time zone and close.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks.harness import market_data
from estimators.kernels.types import Floats
from streamer.config.settings import Settings
from streamer.files import Selection, read
from streamer.offline.replay.runner import replay_by_symbol

_FIRST_HAR_DAY = 60
_GARCH_WINDOW, _GARCH_EVERY = 20_000, 2_500
_PROFILE_DECAY, _PROFILE_SLOTS = 0.998, 5


def long_files() -> Iterator[tuple[str, Path]]:
    for path in sorted((market_data() / "intraday-long").glob("*.csv.gz")):
        yield path.name.split("_")[1], path


def replayed(path: Path, settings: Settings) -> pd.DataFrame:
    """A file's estimates and levels, by time."""
    (block,) = replay_by_symbol(read(path, settings.files, Selection()), settings).values()
    return pd.DataFrame(block.models | block.details, index=pd.to_datetime(block.times, unit="ns"))


def trades_on_saturdays(bars: pd.DataFrame) -> bool:
    return bool((bars["time"].dt.day_of_week == 5).mean() > 0.1)


def with_market_time(bars: pd.DataFrame) -> pd.DataFrame:
    """Add each bar's return, trading ``day`` (from 0), ``slot`` of the day and ``gap`` before it.

    Days end at 17:00 in New York or, in a market that trades on Saturdays, at midnight in UTC.
    """
    if trades_on_saturdays(bars):
        local = bars["time"].dt.tz_localize(None)
        dates = local.to_numpy("M8[D]")
    else:
        local = bars["time"].dt.tz_convert("America/New_York").dt.tz_localize(None)
        dates = np.busday_offset((local + pd.Timedelta(hours=7)).to_numpy("M8[D]"), 0, "forward")
    spacing = bars["time"].diff()
    return bars.assign(
        ret=np.log(bars["close"]).diff(),
        day=np.unique(dates, return_inverse=True)[1],
        slot=(local - local.dt.normalize()) // spacing.median(),
        gap=spacing - spacing.median(),
    )


def realised_variances(bars: pd.DataFrame) -> Floats:
    """By day, the night before included."""
    return np.asarray((bars["ret"] ** 2).groupby(bars["day"]).sum())


def log_har(realised: Floats) -> Floats:
    """Corsi's HAR in logs, refitted daily. ``[d]`` is the forecast made after day d for d + 1."""
    days = pd.Series(np.maximum(realised, 0.01 * np.median(realised[:_FIRST_HAR_DAY])))
    means = np.log([days.rolling(span).mean() for span in (1, 5, 22)])
    design = np.column_stack([np.ones(len(days)), *means])
    forecasts = np.full(len(days), np.nan)
    for day in range(_FIRST_HAR_DAY, len(days)):
        past, outcomes = design[22:day], means[0, 23 : day + 1]
        slopes = np.linalg.lstsq(past, outcomes)[0]
        forecasts[day] = np.exp(design[day] @ slopes + np.var(outcomes - past @ slopes) / 2)
    return forecasts


def mcs_garch(bars: pd.DataFrame) -> Floats:
    """Engle and Sokalska's multiplicative component GARCH: each bar's variance, made before it.

    It is a log-HAR forecast of the day, times a time-of-day profile, times a GARCH(1,1) of the
    rest. Bars that follow a gap get none.
    """
    realised = realised_variances(bars)
    har = log_har(realised)
    daily = np.r_[np.nan, np.where(np.isnan(har), pd.Series(realised).expanding().mean(), har)]
    ordinary = bars[(bars["gap"] == pd.Timedelta(0)) & (bars["day"] > 5)]
    day, slot = ordinary["day"].to_numpy(), ordinary["slot"].to_numpy()
    shares = np.full((len(realised), slot.max() + 1), np.nan)
    shares[day, slot] = ordinary["ret"] ** 2 / daily[day]
    profile = pd.DataFrame(shares).ewm(alpha=1 - _PROFILE_DECAY, min_periods=10).mean().shift()
    nearby = profile.T.rolling(_PROFILE_SLOTS, center=True, min_periods=1).mean().T
    profile = ((profile + nearby) / 2).where(profile > 0)
    expected = pd.Series(daily[day] * profile.to_numpy()[day, slot], ordinary.index).dropna()
    rest = (ordinary["ret"][expected.index] / np.sqrt(expected)).to_numpy()
    return np.asarray((expected * _walking_garch(rest)).reindex(bars.index))


def _walking_garch(returns: Floats) -> Floats:
    variances = np.full(len(returns), np.nan)
    for end in range(_GARCH_EVERY, len(returns), _GARCH_EVERY):
        start = max(end - _GARCH_WINDOW, 0)
        with warnings.catch_warnings(action="ignore"):
            fit = arch_model(returns[start:end], mean="Zero").fit(disp="off", show_warning=False)
            onward = arch_model(returns[start : end + _GARCH_EVERY], mean="Zero").fix(fit.params)
        variances[end : end + _GARCH_EVERY] = onward.conditional_volatility[end - start :] ** 2
    return variances


def losses(variances: Floats, outcomes: Floats) -> Floats:
    """QLIKE, for each forecast."""
    return np.asarray(np.log(variances) + outcomes / variances)
