"""Made-up input that passes through most of the core. A release stores it beside its values.

A case has settings, and entries for the symbol X: a time of arrival, a topic and a payload's
fields. An entry without a topic is a clock mark.
"""

import numpy as np
import pandas as pd

from estimators.registry import MODELS

_SECOND, _MINUTE, _DAY = 10**9, 60 * 10**9, 86_400 * 10**9
_PRICES = ("open", "high", "low", "close")
_OFTEN = {"first_fit": 100, "window": 150, "refit_every": 40}
_UNFITTED = "ewma,lave,parkinson,yang-zhang,realised"


def _sigmas(random, count, usual, *storms):
    """Volatility that clusters. A storm is its first bar, its length and its multiple."""
    sigmas = usual * np.exp(np.convolve(random.normal(size=count), 0.1 * 0.9 ** np.arange(60)))
    for first, length, multiple in storms:
        sigmas[first : first + length] *= multiple
    return sigmas[:count]


def _bars(random, stamps, sigmas, gaps=0.0, start=100.0):
    steps = random.standard_t(6, (len(stamps), 13)) * sigmas[:, None] / np.sqrt(18)
    steps[:, 0] = random.normal(size=len(stamps)) * gaps
    paths = (start * np.exp(steps.cumsum())).reshape(steps.shape).round(4)
    columns = paths[:, 0], paths.max(axis=1), paths.min(axis=1), paths[:, -1]
    return [
        {"time": stamp} | dict(zip(_PRICES, map(float, prices), strict=True))
        for stamp, *prices in zip(stamps, *columns, strict=True)
    ]


def _weekdays(random, last, count, *storms):
    dates = pd.bdate_range(end=last, periods=count + count // 50).strftime("%Y-%m-%d")
    dates = np.delete(dates, random.choice(len(dates) - 1, count // 50, replace=False))
    sigmas = _sigmas(random, count, 0.01, *storms)
    return _bars(random, dates, sigmas, gaps=0.4 * sigmas)


def _scaled(bar, factor):
    return bar | {name: round(bar[name] * factor, 4) for name in _PRICES if name in bar}


def _with_versions(bars, every):
    """Some bars first come forming, then with a wrong close; and some come twice."""
    for index, bar in enumerate(bars):
        if index % every == every - 1:
            yield bar | {"close": bar.get("open", bar["close"]), "final": False}
            yield bar | {"close": bar.get("high", 1.01 * bar["close"])}
        yield bar
        if index % (3 * every) == every + 1:
            yield bar


def _live(bars, length_ns):
    """Each arrives a second after its end."""
    return [
        [pd.Timestamp(bar["time"]).value + length_ns + _SECOND, "market/bars/X", bar]
        for bar in bars
    ]


def _stamps(times):
    return times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")


def _sessions(random, first, days, minutes, *storms):
    """New York's hours, busiest at the open, with a gap each night."""
    opens = (pd.bdate_range(first, periods=days) + pd.Timedelta("9h30min")).tz_localize("EST5EDT")
    offsets = np.arange(0, 390, minutes)
    times = opens.repeat(len(offsets)) + pd.to_timedelta(np.tile(offsets, days), "min")
    shape = np.tile(1 + 1.5 * np.exp(-offsets / 40) + 0.5 * np.exp((offsets - 390) / 40), days)
    sigmas = _sigmas(random, len(times), 0.007 * np.sqrt(minutes / 390), *storms)
    gaps = np.tile(offsets == 0, days) * 0.005
    return np.array(_stamps(times)), sigmas * shape, gaps


def daily(random):
    """The default settings, past a full window."""
    bars = _weekdays(random, "2023-12-29", 1100, (500, 40, 5), (900, 8, 4))
    return {}, _live(_with_versions(bars, 97), _DAY)


def every_model(random):
    bars = _weekdays(random, "2023-12-29", 260, (200, 15, 5))
    return _OFTEN | {"models": list(MODELS)}, _live(_with_versions(bars, 23), _DAY)


def dirty_days(random):
    bars = _weekdays(random, "2023-12-29", 400, (330, 25, 6))
    bars = [bar | {"volume": 1000} for bar in bars]
    bars[40] = _scaled(bars[40], 100)
    bars[60] |= {"low": 2 * bars[60]["high"]}
    bars[70] |= {"close": -1}
    bars[80] |= dict.fromkeys(_PRICES, bars[79]["close"]) | {"volume": 0}
    bars[100:115] = [bar | dict.fromkeys(_PRICES, bars[99]["close"]) for bar in bars[100:115]]
    for first, factor in (150, 1 / 4), (200, 1 / 2), (250, 10):
        bars[first:] = [_scaled(bar, factor) for bar in bars[first:]]
    settings = {
        "models": _UNFITTED,
        "splits": {bars[150]["time"]: 4},
        "alert_levels": [2, 3],
        "confidence": [0.95, 0.99],
        "horizons": [1, 10],
    }
    return settings, _live(_with_versions(bars, 19), _DAY)


def weekly_closes(random):
    dates = pd.date_range(end="2023-12-25", periods=150, freq="7D").strftime("%Y-%m-%d")
    bars = _bars(random, dates, _sigmas(random, 150, 0.02, (100, 10, 5)))
    closes = [
        {"time": bar["time"], "close": bar["close"], "adj_close": bar["close"] * 1.01 ** (k // 13)}
        for k, bar in enumerate(bars)
    ]
    return {"models": "ewma,lave"}, _live(closes, 7 * _DAY)


def sessions(random):
    """Daily history, then half hours across a change of the clocks, with the default models."""
    days = _weekdays(random, "2023-02-10", 280)
    stamps, sigmas, gaps = _sessions(random, "2023-02-13", 45, 30, (400, 40, 6))
    bars = _bars(random, stamps, sigmas, gaps, days[-1]["close"])
    del bars[300:304]
    return {}, _live(days, _DAY) + _live(_with_versions(bars, 41), 30 * _MINUTE)


def merged_on_a_calendar(random):
    bars = _bars(random, *_sessions(random, "2023-05-01", 16, 5, (900, 100, 6)))
    settings = {"models": _UNFITTED, "interval": "15m", "calendar": "XNYS"}
    return settings, _live(_with_versions(bars, 53), 5 * _MINUTE)


def around_the_clock(random):
    times = pd.date_range("2023-01-02", periods=1100, freq="h", tz="UTC")
    shape = (1.3 + np.sin(times.hour / 24 * 2 * np.pi)) * np.where(times.day_of_week > 4, 0.6, 1)
    sigmas = _sigmas(random, len(times), 0.003, (800, 30, 6)) * shape.to_numpy()
    return {"models": "ewma"}, _live(_bars(random, _stamps(times), sigmas), 60 * _MINUTE)


def _ticks(random, count, spacing_ms, *storms):
    times = 1_700_000_000_000 + random.exponential(spacing_ms, count).cumsum().astype(int)
    moves = _sigmas(random, count, 2e-4, *storms) * random.standard_t(6, count)
    return zip(times.tolist(), (100 * np.exp(moves.cumsum())).round(3).tolist(), strict=True)


def _with_marks(ticks):
    """A clock mark comes in each pause of over a minute."""
    entries, now_ns = [], 0
    for tick in ticks:
        before_ns, now_ns = now_ns, max(now_ns, (tick["time"] + 40) * 10**6)
        if before_ns and now_ns - before_ns > _MINUTE:
            entries.append([now_ns - _SECOND, None, None])
        entries.append([now_ns, "market/ticks/X", tick])
    return entries


def trades(random):
    ticks = [
        {"time": time, "price": price, "id": index}
        for index, (time, price) in enumerate(_ticks(random, 2500, 12_000, (1900, 250, 7)))
    ]
    ticks[300]["price"] *= 1.2
    ticks[600]["price"] *= 100
    ticks.insert(900, ticks[895])
    ticks.insert(1200, ticks.pop(1150))
    return _OFTEN, _with_marks(ticks)


def quotes(random):
    """Over three days' ends."""
    ticks = [
        {"time": time, "bid": round(price - 0.01, 3), "ask": round(price + 0.01, 3)}
        for time, price in _ticks(random, 2500, 110_000, (2000, 200, 7))
    ]
    ticks[500]["bid"] += 1
    return {"models": _UNFITTED, "interval": "10m"}, _with_marks(ticks)


def make_cases():
    makers = (
        *(daily, every_model, dirty_days, weekly_closes),
        *(sessions, merged_on_a_calendar, around_the_clock, trades, quotes),
    )
    cases = {}
    for seed, make in enumerate(makers):
        settings, entries = make(np.random.default_rng(seed))
        cases[make.__name__] = {"settings": settings | {"alert_events": True}, "entries": entries}
    return cases
