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

from streamer.core.messages.optional_fields import flags_of, volume_of
from streamer.core.records import NO_ID, TICK, Command, Record, Records, tick_id
from streamer.core.timeunits import parse_time

# Consecutive records of one symbol, or a command for it.
SymbolRecords: TypeAlias = tuple[str, list[Record] | Records | Command]

# Below this many ticks, numpy's overhead is more than it saves.
FEWEST_FOR_COLUMNS = 12
# Within what the decoder allows. msgspec skips an unknown field however deep it goes.
_MOST_NESTING = 100
_INTEGER, _FLOAT = "n", "d"  # as struct and numpy name them; "n" packs quicker than "q"

_Price: TypeAlias = Annotated[float, Meta(gt=-1e300, lt=1e300)]  # the sum of two cannot overflow
_TIME, _SYMBOL = ("time", int | float | str), ("symbol", str | None, None)
_BAR_FIELDS = [
    *(_TIME, ("close", _Price), _SYMBOL),
    *((name, float, math.nan) for name in ("open", "high", "low", "adj_close")),
    *((name, Any, None) for name in ("volume", "final")),
]
_TICK_FIELDS = [
    *(_TIME, _SYMBOL, ("id", int | float | str | None, None)),
    *(("price", _Price, math.nan), ("bid", _Price, math.nan), ("ask", _Price, math.nan)),
    ("resumable", Any, None),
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
                runs = self._runs(parsed, symbol, latest_ns)
            else:
                named = symbol if parsed.symbol is None else parsed.symbol
                runs = [(named, [self._record(parsed, latest_ns)])]
            if self._of_ticks and runs and (parsed[0] if is_array else parsed).resumable is True:
                runs.append((runs[0][0], Command.RESUMABLE))
            return runs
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
    time, nan = item.time, math.nan
    time_ns = parse_time(time)
    if time_ns > latest_ns:
        raise ValueError
    volume = nan if item.volume is None else volume_of(item.volume)
    flags = flags_of(time, item.final) if type(time) is str or item.final is not None else 0
    prices = item.open, item.high, item.low, item.close, item.adj_close
    return time_ns, *prices, nan, nan, volume, flags, 0


def _tick(item: Any, latest_ns: int) -> Record:
    time_ns, price, spread = parse_time(item.time), item.price, math.nan
    if math.isnan(price):
        price, spread = (item.bid + item.ask) / 2, item.ask - item.bid
    if time_ns > latest_ns or math.isnan(price):
        raise ValueError
    return time_ns, price, NO_ID if item.id is None else tick_id(item.id), spread


def _tick_columns(items: list[Any], latest_ns: int) -> Records:
    ticks, prices = np.empty(len(items), TICK), [item.price for item in items]
    ticks["time"] = _times([item.time for item in items], latest_ns)
    ticks["price"], ticks["spread"] = (
        _with_quotes(items, prices)
        if math.isnan(sum(prices))
        else (_column(_FLOAT, prices), np.nan)
    )
    ticks["id"] = _ids([item.id for item in items])
    return ticks


def _with_quotes(items: list[Any], prices: list[float]) -> tuple[Records, Records]:
    """Prices and spreads. A trade's own price goes before its quote."""
    bids = _column(_FLOAT, [item.bid for item in items])
    asks = _column(_FLOAT, [item.ask for item in items])
    mids, spreads = (bids + asks) / 2, asks - bids
    if prices.count(math.nan) < len(prices):  # a missing price is this very object
        trades = _column(_FLOAT, prices)
        is_quote = np.isnan(trades)
        mids, spreads = np.where(is_quote, mids, trades), np.where(is_quote, spreads, np.nan)
    if math.isnan(mids.item(mids.argmax())):  # a NaN counts as the highest
        raise ValueError
    return mids, spreads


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
