"""Simulated markets, as files for a replay and as the same records in messages."""

import json
from typing import NamedTuple

import numpy as np

START_MS = 1_700_000_040_000  # a whole minute


class Market(NamedTuple):
    path: object  # a CSV file
    messages: list  # its rows as (topic, payload), one a message


def _prices(rng, count, scale):
    """A walk whose volatility clusters, so that refits have something to find."""
    log_volatility = np.convolve(rng.normal(size=count), 0.3 * 0.9 ** np.arange(60))[:count]
    return np.round(
        100 * np.exp(np.cumsum(scale * np.exp(log_volatility) * rng.normal(size=count))), 4
    )


def _market(folder, symbol, kind, rows):
    path = folder / f"{symbol}.csv"
    lines = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return Market(path, [(f"market/{kind}/{symbol}", json.dumps(row)) for row in rows])


def daily_bars(folder, symbol, count, seed=1):
    rng = np.random.default_rng(seed)
    closes = _prices(rng, count + 1, 0.01)
    days = np.busday_offset("2001-01-01", np.arange(count))
    wicks = 1 + rng.uniform(0, 0.01, count)
    rows = [
        {
            "time": str(day),
            "open": float(before),
            "high": round(float(max(before, close) * wick), 4),
            "low": round(float(min(before, close) / wick), 4),
            "close": float(close),
        }
        for day, before, close, wick in zip(days, closes, closes[1:], wicks, strict=False)
    ]
    return _market(folder, symbol, "bars", rows)


def ticks(folder, symbol, count, seed=2):
    """About six a minute, without ids. Every tenth is the one before it again, on purpose."""
    rng = np.random.default_rng(seed)
    times = START_MS + np.cumsum(rng.integers(1, 20_000, count))
    prices = _prices(rng, count, 0.0002)
    order = [index - (index % 10 == 9) for index in range(count)]
    rows = [{"time": int(times[index]), "price": float(prices[index])} for index in order]
    return _market(folder, symbol, "ticks", rows)


def interleaved(*markets):
    """All their messages, each market spread evenly and in its own order."""
    placed = [
        (index / len(market.messages), message)
        for market in markets
        for index, message in enumerate(market.messages)
    ]
    return [message for _, message in sorted(placed, key=lambda pair: pair[0])]
