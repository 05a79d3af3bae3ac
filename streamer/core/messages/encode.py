"""Records to bus payloads."""

import math
from collections.abc import Iterator
from typing import Any

from pydantic_core import to_json

from streamer.config.messages import MessageSettings
from streamer.core.messages.topics import topic_for
from streamer.core.records import NO_ID, TICK, Chunk
from streamer.core.timeunits import DAY, format_time

# Below this, an epoch in nanoseconds would be read as one in microseconds.
_PLAINLY_NANOSECONDS = 10**17


def encode_chunk(
    chunk: Chunk, messages: MessageSettings, per_message: int = 100
) -> Iterator[tuple[str, bytes]]:
    """Topics and payloads that decode to exactly the chunk's records."""
    is_ticks = chunk.records.dtype == TICK
    prefix = messages.ticks_topic if is_ticks else messages.bars_topic
    # NATS, and so the embedded broker, takes no space in a topic.
    topic = topic_for(prefix, chunk.symbol.replace(" ", "%20"))
    symbol = {} if topic == f"{prefix}/{chunk.symbol}" else {"symbol": chunk.symbol}
    names: dict[Any, str] = messages.fields
    for start in range(0, len(chunk.records), per_message):
        records = chunk.records[start : start + per_message].tolist()
        items = [symbol | (_tick(*record) if is_ticks else _bar(*record)) for record in records]
        if names:
            items = [{names.get(key, key): value for key, value in item.items()} for item in items]
        yield topic, to_json(items if len(items) > 1 else items[0], inf_nan_mode="null")


def _tick(time_ns: int, price: float, identifier: int) -> dict[str, Any]:
    time = time_ns if time_ns >= _PLAINLY_NANOSECONDS else format_time(time_ns)
    if identifier == NO_ID:
        return {"time": time, "price": price}
    return {"time": time, "price": price, "id": identifier}


def _bar(time_ns: int, *prices: float) -> dict[str, Any]:
    named = zip(("open", "high", "low", "close", "adj_close"), prices, strict=False)
    known = {name: price for name, price in named if not math.isnan(price)}
    return {"time": format_time(time_ns, daily=time_ns % DAY == 0)} | known
