"""A long array of faultless ticks, decoded a column at a time.

This is only a short cut: whatever it is unsure of goes to the decoder, tick by tick.
"""

from operator import itemgetter
from typing import Any

import numpy as np
from pydantic_core import from_json

from streamer.core.encoding import tick_id
from streamer.core.records import NO_ID, TICK, Records
from streamer.core.times import parse_time

# Below about twenty ticks, numpy's overhead is more than it saves.
WORTHWHILE_BYTES = 1000

_FIELDS = ("time", "symbol", "price", "bid", "ask", "id")
_NUMBERS = {int, float}


class TickColumns:
    def __init__(self, names: dict[Any, str]) -> None:
        self._keys = {field: names.get(field, field) for field in _FIELDS}

    def decode(self, payload: bytes, symbol: str, latest_ns: int) -> tuple[str, Records] | None:
        """None unless all are sound ticks of one symbol, with the same fields."""
        try:
            items = from_json(payload)
            columns = self._columns(items)
            if "symbol" in columns:
                (symbol,) = set(_typed(columns["symbol"], {str}))
            ticks = np.empty(len(items), TICK)
            ticks["time"] = _times(columns["time"], latest_ns)
            if "price" in columns:
                ticks["price"] = _prices(columns["price"])
                _typed(columns.get("bid", []) + columns.get("ask", []), _NUMBERS | {str})
            else:
                ticks["price"] = (_prices(columns["bid"]) + _prices(columns["ask"])) / 2
            ticks["id"] = _ids(columns["id"]) if "id" in columns else NO_ID
        except (ValueError, TypeError, LookupError, OverflowError):
            return None
        return symbol, ticks

    def _columns(self, items: Any) -> dict[str, list[Any]]:
        present = set().union(*_typed(items, {dict}))
        return {
            field: list(map(itemgetter(key), items))
            for field, key in self._keys.items()
            if key in present
        }


def _typed(values: list[Any], allowed: set[type]) -> list[Any]:
    if not set(map(type, values)) <= allowed:
        raise TypeError
    return values


def _times(values: list[Any], latest_ns: int) -> Any:
    kinds = set(map(type, values))
    if kinds == {int}:
        first, last = min(values), max(values)
        unit_ns = parse_time(last) // max(last, 1)
        if first > 0 and parse_time(first) == first * unit_ns and last * unit_ns <= latest_ns:
            return np.array(values, np.int64) * unit_ns
    times = list(map(parse_time, _typed(values, _NUMBERS | {str})))
    if max(times) > latest_ns:
        raise ValueError
    return times


def _prices(values: list[Any]) -> Any:
    if not set(map(type, values)) <= _NUMBERS:
        values = list(map(float, _typed(values, {str})))
    prices = np.array(values, np.float64)
    if not 0 < prices.min() <= prices.max() < 1e300:  # NaN fails; a sum of two cannot overflow
        raise ValueError
    return prices


def _ids(values: list[Any]) -> Any:
    if set(map(type, values)) == {int} and min(values) > NO_ID:
        return values
    return list(map(tick_id, _typed(values, {int, str})))
