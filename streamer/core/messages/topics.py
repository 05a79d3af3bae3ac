"""Symbols to topics."""

import re
from urllib.parse import quote

# Wildcards, and the code points for which a broker closes the connection.
_NON_CHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_UNFIT_FOR_TOPICS = re.compile(f"[#+\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NON_CHARACTERS}]")


def topic_for(prefix: str, symbol: str) -> str:
    """The symbol's topic, with what MQTT forbids percent-encoded."""
    if "#" in symbol or "+" in symbol or not symbol.isprintable():
        symbol = _UNFIT_FOR_TOPICS.sub(lambda found: quote(found[0]), symbol)
    return f"{prefix}/{symbol}"


def input_topic(prefix: str, symbol: str) -> str:
    """Where we publish a symbol's prices. NATS, and so the embedded broker, takes no space."""
    return topic_for(prefix, symbol.replace(" ", "%20"))
