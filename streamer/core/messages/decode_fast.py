"""Faultless payloads, decoded with little Python for each record.

This is only a short cut: whatever it is unsure of goes to the decoder, which names the faults.
"""

import contextlib
import math
import struct
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from msgspec import DecodeError, Meta, defstruct
from msgspec.json import Decoder as JsonDecoder

from streamer.core.records import NO_ID, TICK, Record, Records, tick_id
from streamer.core.timeunits import parse_time

# Consecutive records of one symbol.
SymbolRecords: TypeAlias = tuple[str, list[Record] | Records]

# Below this many ticks, numpy's overhead is more than it saves.
FEWEST_FOR_COLUMNS = 12
# Within what the decoder allows. msgspec skips an unknown field however deep it goes.
_MOST_NESTING = 100
_INTEGER, _FLOAT = "n", "d"  # as struct and numpy name them; "n" packs quicker than "q"

_Price: TypeAlias = Annotated[float, Meta(gt=0, lt=1e300)]  # the sum of two cannot overflow
_TIME, _SYMBOL = ("time", int | float | str), ("symbol", str | None, None)
_BAR_FIELDS = [
    *(_TIME, ("close", _Price), _SYMBOL),
    *((name, float, math.nan) for name in ("open", "high", "low", "adj_close")),
]
_TICK_FIELDS = [
    *(_TIME, _SYMBOL, ("id", int | float | str | None, None)),
    *(("price", _Price, 0.0), ("bid", _Price, math.nan), ("ask", _Price, math.nan)),
]


class QuickDecoder:
    def __init__(self, names: dict[Any, str], of_ticks: bool) -> None:
        self._of_ticks = of_ticks
        self._record = _tick if of_ticks else _bar
        self._parse = _parser(_TICK_FIELDS if of_ticks else _BAR_FIELDS, names)

    def decode(self, payload: bytes, symbol: str, latest_ns: int) -> list[SymbolRecords] | None:
        """None unless every record is sound. ``symbol`` is for those that name none."""
        if self._parse is None:
            return None
        try:
            if not payload.isascii():
                payload.decode()  # msgspec does not look inside the text that it skips
            parsed = self._parse(payload)
            is_array = type(parsed) is list
            if len(payload) > 2 * _MOST_NESTING:
                brackets = payload.count(b"{") + payload.count(b"[")
                if brackets - (len(parsed) if is_array else 0) > _MOST_NESTING:
                    return None
            if is_array:
                return self._runs(parsed, symbol, latest_ns)
            named = symbol if parsed.symbol is None else parsed.symbol
            return [(named, [self._record(parsed, latest_ns)])]
        except (DecodeError, ValueError, OverflowError, RecursionError):
            return None

    def _runs(self, items: list[Any], symbol: str, latest_ns: int) -> list[SymbolRecords]:
        if self._of_ticks and len(items) >= FEWEST_FOR_COLUMNS:
            named, *others = {item.symbol for item in items}
            if not others:
                return [(symbol if named is None else named, _tick_columns(items, latest_ns))]
        runs: list[Any] = []
        for item in items:
            named = symbol if item.symbol is None else item.symbol
            if not runs or runs[-1][0] != named:
                runs.append((named, []))
            runs[-1][1].append(self._record(item, latest_ns))
        return runs


def _parser(fields: list[Any], names: dict[Any, str]) -> Callable[[bytes], Any] | None:
    try:
        item: Any = defstruct("Item", fields, rename=names, gc=False)
    except ValueError:  # two fields share a name, or a name needs escaping
        return None
    return JsonDecoder(item | list[item], strict=False).decode  # numbers may be text


def _bar(item: Any, latest_ns: int) -> Record:
    time_ns, nan = parse_time(item.time), math.nan
    if time_ns > latest_ns:
        raise ValueError
    return time_ns, item.open, item.high, item.low, item.close, item.adj_close, nan, nan


def _tick(item: Any, latest_ns: int) -> Record:
    time_ns, price = parse_time(item.time), item.price or (item.bid + item.ask) / 2
    if time_ns > latest_ns or math.isnan(price):
        raise ValueError
    return time_ns, price, NO_ID if item.id is None else tick_id(item.id)


def _tick_columns(items: list[Any], latest_ns: int) -> Records:
    prices = [item.price or (item.bid + item.ask) / 2 for item in items]
    if math.isnan(sum(prices)):
        raise ValueError
    times = _times([item.time for item in items], latest_ns)
    ticks = np.empty(len(items), TICK)
    ticks["time"], ticks["price"] = times, _column(_FLOAT, prices)
    ticks["id"] = _ids([item.id for item in items])
    return ticks


def _times(values: list[Any], latest_ns: int) -> Records:
    if type(values[0]) is int:
        with contextlib.suppress(struct.error):
            whole = _column(_INTEGER, values)
            first, last = _extremes(whole)
            unit_ns = parse_time(last) // max(last, 1)
            if first > 0 and parse_time(first) == first * unit_ns and last * unit_ns <= latest_ns:
                return whole * unit_ns
    times = _column(_INTEGER, list(map(parse_time, values)))
    if _extremes(times)[1] > latest_ns:
        raise ValueError
    return times


def _ids(values: list[Any]) -> Records | int:
    if values[0] is None and values.count(None) == len(values):
        return NO_ID
    if type(values[0]) is int:
        with contextlib.suppress(struct.error):
            whole = _column(_INTEGER, values)
            if _extremes(whole)[0] > NO_ID:
                return whole
    return _column(_INTEGER, [NO_ID if value is None else tick_id(value) for value in values])


def _column(code: str, values: list[Any]) -> Records:
    """Quicker than numpy's own conversion, and raises struct.error where that would round."""
    return np.frombuffer(struct.pack(f"{len(values)}{code}", *values), code)


def _extremes(column: Records) -> tuple[int, int]:
    return column.item(column.argmin()), column.item(column.argmax())  # quicker than min and max
