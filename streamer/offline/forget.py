"""Asking a monitor to forget symbols."""

import json
from collections.abc import Sequence

from streamer.bus.address import BusAddress, parse_bus
from streamer.bus.publish import open_publisher
from streamer.config.hosts import local_url
from streamer.config.settings import Settings
from streamer.core.messages.topics import topic_for
from streamer.errors import InputError
from streamer.files.skipped import listing


async def forget_symbols(symbols: Sequence[str], settings: Settings) -> None:
    check_forgetting_is_allowed(settings)
    symbols = list(dict.fromkeys(symbols))
    longest = settings.limits.symbol_length
    if unfit := [symbol for symbol in symbols if not 0 < len(symbol) <= longest]:
        raise InputError(f"a symbol has 1 to {longest} characters, unlike {listing(unfit)}")
    address = _address(settings)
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
    topic = topic_for(prefix, symbol.replace(" ", "%20"))
    request = {"action": "forget"}
    if topic != f"{prefix}/{symbol}":
        request[settings.messages.fields.get("symbol", "symbol")] = symbol
    return topic, json.dumps(request).encode()


def _address(settings: Settings) -> BusAddress:
    """By default, the broker that `volmon run` embeds when it has the same settings."""
    if settings.bus:
        return parse_bus(settings.bus.get_secret_value(), settings.security)
    if not settings.nats.mqtt_port:
        raise InputError("nats.mqtt_port is 0, so the monitor's port is unknown; give --bus")
    url = local_url("mqtt", settings.nats.host, settings.nats.mqtt_port)
    return parse_bus(url, settings.security)
