"""Simulated intraday markets whose true variance is known."""

from typing import NamedTuple

import numpy as np
import pandas as pd

DAILY_VOLATILITY = 0.01  # close to close


class Market(NamedTuple):
    times: np.ndarray  # nanoseconds, UTC
    returns: np.ndarray
    variances: np.ndarray
    opening: np.ndarray  # whether each bar is its session's first

    def select(self, kept):
        """Without some bars: their returns go to the next bar that is kept."""
        index = np.flatnonzero(kept)
        returns, variances = (
            np.diff(column.cumsum()[index], prepend=0.0)
            for column in (self.returns, self.variances)
        )
        return Market(self.times[index], returns, variances, self.opening[index])

    def scaled(self, volatility):
        returns, variances = self.returns * volatility, self.variances * volatility**2
        return self._replace(returns=returns, variances=variances)

    def frame(self):
        time = pd.to_datetime(self.times, unit="ns", utc=True)
        return pd.DataFrame({"time": time, "close": 100 * np.exp(self.returns.cumsum())})


def exchange(
    days,
    interval="5min",
    start="2024-04-01",
    *,
    zone="America/New_York",
    hours=(9.5, 16),
    overnight=0.28,
    seed=0,
):
    """Weekday sessions with a U-shaped day. ``overnight`` is the night's share of the variance."""
    opens_at, closes_at = (pd.Timedelta(hours=hour) for hour in hours)
    offsets = pd.timedelta_range(opens_at, closes_at, freq=interval)
    offsets = offsets[offsets < closes_at]
    local = pd.bdate_range(start, periods=days).to_numpy()[:, None] + offsets.to_numpy()
    times = pd.DatetimeIndex(local.ravel()).tz_localize(zone).as_unit("ns").asi8
    position = (np.arange(len(offsets)) + 0.5) / len(offsets)
    day = 1 + 7 * np.exp(-10 * position) + 2 * np.exp(-10 * (1 - position))
    day *= (1 - overnight) / day.sum()
    day[0] += overnight
    opening = np.arange(len(times)) % len(day) == 0
    return _drawn(times, np.tile(day, days), opening, seed)


def round_the_clock(
    days, interval="5min", start="2024-04-01", *, zone="UTC", swing=0.0, weekends=True, seed=0
):
    """Variance peaks at local noon, at 1 + ``swing`` times its mean.

    Without ``weekends``, the market rests from 17:00 on Friday to 17:00 on Sunday, local time.
    """
    step = pd.Timedelta(interval)
    local = pd.date_range(start, periods=days * pd.Timedelta("1D") // step, freq=step, tz=zone)
    hour = (local.hour + local.minute / 60).to_numpy()
    if not weekends:
        of_week = 24 * local.day_of_week.to_numpy() + hour
        trading = (of_week < 4 * 24 + 17) | (of_week >= 6 * 24 + 17)
        local, hour = local[trading], hour[trading]
    times = local.as_unit("ns").asi8
    shares = (1 - swing * np.cos(2 * np.pi * hour / 24)) * (step / pd.Timedelta("1D"))
    return _drawn(times, shares, np.diff(times, prepend=times[0]) > step.value, seed)


def _drawn(times, shares, opening, seed):
    variances = DAILY_VOLATILITY**2 * shares
    returns = np.sqrt(variances) * np.random.default_rng(seed).standard_normal(len(times))
    return Market(times, returns, variances, opening)


def excess_qlike(true_variances, forecasts):
    """The expected QLIKE loss over that of the true variance."""
    ratio = true_variances / forecasts
    return float(np.mean(ratio - np.log(ratio) - 1))
