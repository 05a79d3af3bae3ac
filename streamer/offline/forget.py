"""Asking a monitor to forget symbols."""

import json
from collections.abc import Sequence

from streamer.bus.default_address import default_address
from streamer.bus.publish import open_publisher
from streamer.config.settings import Settings
from streamer.core.messages.topics import input_topic
from streamer.errors import InputError
from streamer.files.skipped import listing


async def forget_symbols(symbols: Sequence[str], settings: Settings) -> None:
    check_forgetting_is_allowed(settings)
    symbols = list(dict.fromkeys(symbols))
    longest = settings.limits.symbol_length
    if unfit := [symbol for symbol in symbols if not 0 < len(symbol) <= longest]:
        raise InputError(f"a symbol has 1 to {longest} characters, unlike {listing(unfit)}")
    address = default_address(settings)
    async with open_publisher(address, settings) as publisher:
        for symbol in symbols:
            await publisher.send(*forget_message(settings.messages.bars_topic, symbol, settings))
    print(f"Sent the request to forget {listing(symbols)} to {address}.")


def check_forgetting_is_allowed(settings: Settings) -> None:
    """The monitor would refuse, and only its own log would say so."""
    if not settings.limits.forget:
        raise InputError("limits.forget is false, so a monitor with these settings forgets nothing")


def forget_message(prefix: str, symbol: str, settings: Settings) -> tuple[str, bytes]:
    """On the topic that the symbol's records take, so that it keeps its place among them."""
    topic = input_topic(prefix, symbol)
    request = {"action": "forget"}
    if topic != f"{prefix}/{symbol}":
        request[settings.messages.fields.get("symbol", "symbol")] = symbol
    return topic, json.dumps(request).encode()
