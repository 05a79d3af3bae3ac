"""Recognising prices by how they behave, where no name says what they are."""

from itertools import permutations

import numpy as np

from streamer.errors import InputError
from streamer.files.cells.arrow import Floats
from streamer.files.detect.sample import Column
from streamer.files.skipped import listing

Roles = dict[str, Column]

_OHLC = ("open", "high", "low", "close")
_AGREEING = 0.9  # the share of rows that must bear a pattern out
_LARGEST_USUAL_MOVE = 0.15  # from row to row, in logarithms; sizes and volumes jump by more


def lies_within(price: Column, high: Column, low: Column) -> bool:
    known = np.isfinite(price.values + high.values + low.values)
    inside = (low.values <= price.values) & (price.values <= high.values)
    return bool(known.any() and inside[known].mean() >= _AGREEING)


def find_bar(columns: list[Column], newest_first: bool, strict: bool) -> Roles | None:
    """Four neighbouring columns of which two enclose the others.

    Yields of rising maturity do so too, so ``strict`` also wants opens near the closes before.
    """
    for start in range(min(len(columns) - 3, 8)):
        four = columns[start : start + 4]
        if not _are_alike(*four, within=1):
            continue
        # The usual order comes first, and wins where flat bars fit several.
        for first, high, low, second in permutations(four):
            if not (lies_within(first, high, low) and lies_within(second, high, low)):
                continue
            forward = _gap(first, second, newest_first)
            backward = _gap(second, first, newest_first)
            if backward < (0.6 if len(first.values) >= 10 else 0.1) * forward:
                return dict(zip(_OHLC, (second, high, low, first), strict=True))
            if forward < 0.6 * backward or not strict:
                return dict(zip(_OHLC, (first, high, low, second), strict=True))
            break
    return None


def find_unnamed_prices(columns: list[Column]) -> Roles:
    """A trade's price, or a bid and an ask, among columns without a header."""
    if len(columns) == 1:
        return {"price": columns[0]}
    prices = [column for column in columns if moves_like_a_price(column) and not _is_id(column)]
    moving = [column for column in prices if np.ptp(column.numbers)]
    if len(prices) > 2 and _are_alike(*prices[:3], within=0.05):
        last, bid, ask = prices[:3]
        if lies_within(last, ask, bid):
            return {"price": last}
    elif len(prices) > 1 and _are_alike(*prices[:2], within=0.05):
        bid, ask = sorted(prices[:2], key=lambda column: column.numbers.mean())
        if np.mean(bid.values > ask.values) <= 1 - _AGREEING:
            return {"bid": bid, "ask": ask}
    elif prices and moving in ([], prices[:1]):
        ids = [column for column in columns[:1] if _is_id(column)]
        return {"price": prices[0]} | ({"id": ids[0]} if ids else {})
    labels = listing([column.label for column in prices or columns])
    raise InputError(
        f"it has no header, and the price could be any of {labels}; "
        "give its number with --column price=N for ticks or --column close=N for bars"
    )


def _is_id(column: Column) -> bool:
    steps = np.diff(column.numbers)
    return column.is_whole and len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())


def moves_like_a_price(column: Column) -> bool:
    positive = column.numbers[column.numbers > 0]
    if len(positive) < max(1, 0.8 * len(column.numbers)):
        return False
    moves = np.abs(np.diff(np.log(positive)))
    return not len(moves) or bool(np.quantile(moves, 0.7) < _LARGEST_USUAL_MOVE)


def _are_alike(*columns: Column, within: float) -> bool:
    sizes = np.array([np.median(np.abs(column.numbers)) for column in columns])
    return bool(0 < sizes.max() <= sizes.min() * (1 + within))


def _gap(opens: Column, closes: Column, newest_first: bool) -> float:
    """How far each open is from the close before it."""
    step = -1 if newest_first else 1
    gaps: Floats = np.abs(opens.values[::step][1:] - closes.values[::step][:-1])
    return float(np.nansum(gaps))
