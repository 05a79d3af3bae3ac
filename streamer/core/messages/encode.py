"""Records to bus payloads."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pydantic_core import to_json

from streamer.config.messages import MessageSettings
from streamer.core.messages.topics import input_topic
from streamer.core.records import DATED, FORMING, NO_ID, TICK, Chunk
from streamer.core.timeunits import NANOSECOND_EPOCHS, format_time

_QUOTE_DIGITS = 12


def encode_chunk(
    chunk: Chunk, messages: MessageSettings, per_message: int = 100, resumable: bool = False
) -> Iterator[tuple[str, bytes]]:
    """Topics and payloads that decode to exactly the chunk's records."""
    is_ticks = chunk.records.dtype == TICK
    prefix = messages.ticks_topic if is_ticks else messages.bars_topic
    topic = input_topic(prefix, chunk.symbol)
    symbol = {} if topic == f"{prefix}/{chunk.symbol}" else {"symbol": chunk.symbol}
    names: dict[Any, str] = messages.fields
    for start in range(0, len(chunk.records), per_message):
        records = chunk.records[start : start + per_message].tolist()
        items = [symbol | (_tick(*record) if is_ticks else _bar(*record)) for record in records]
        if resumable and is_ticks:
            items[0]["resumable"] = True
        if names:
            items = [{names.get(key, key): value for key, value in item.items()} for item in items]
        yield topic, to_json(items if len(items) > 1 else items[0], inf_nan_mode="null")


def _tick(time_ns: int, price: float, identifier: int, spread: float) -> dict[str, Any]:
    time = time_ns if time_ns >= NANOSECOND_EPOCHS else format_time(time_ns)
    prices = {"price": price} if math.isnan(spread) else _quote(price, spread)
    return {"time": time} | prices | ({} if identifier == NO_ID else {"id": identifier})


def _quote(mid: float, spread: float) -> dict[str, float]:
    """Rounding recovers the decimals that the quote was written with."""
    bid, ask = mid - spread / 2, mid + spread / 2
    digits = _QUOTE_DIGITS - Decimal(max(abs(bid), abs(ask))).adjusted()
    rounded_bid, rounded_ask = round(bid, digits), round(ask, digits)
    if (rounded_bid + rounded_ask) / 2 == mid:
        bid, ask = rounded_bid, rounded_ask
    return {"bid": bid, "ask": ask}


def _bar(time_ns: int, *values: Any) -> dict[str, Any]:
    *prices, _ticks, _realised, volume, flags, _interval = values
    names = ("open", "high", "low", "close", "adj_close", "volume")
    named = zip(names, (*prices, volume), strict=True)
    item = {"time": format_time(time_ns, daily=bool(flags & DATED))}
    item |= {name: value for name, value in named if not math.isnan(value)}
    return item | {"final": False} if flags & FORMING else item
