"""The [[feeds]] tables."""

from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from streamer.config.section import Seconds, Section


class FeedSettings(Section):
    venue: Literal["alpaca", "binance", "coinbase", "finnhub", "kraken"]
    symbols: tuple[str, ...] = Field(min_length=1)  # as the venue writes them
    url: SecretStr | None = None  # in place of the venue's; secret, because it can hold a key
    prefix: str = ""  # put before each symbol, to keep two venues' trades apart
    silence: Seconds | None = Field(default=None, gt=0)  # reconnect after this long with no frame
    buffer: int = Field(default=100_000, gt=0)  # trades kept while the bus is away

    @field_validator("symbols")
    @classmethod
    def _no_blanks(cls, symbols: tuple[str, ...]) -> tuple[str, ...]:
        if not all(symbol.strip() for symbol in symbols):
            raise ValueError("a symbol is empty")
        return tuple(symbol.strip() for symbol in symbols)

    @field_validator("url")
    @classmethod
    def _websocket(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        try:
            parts = urlsplit(url.get_secret_value())
            sound = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
            (parts.hostname or "").encode("idna")
        except ValueError:
            sound = False
        if not sound:
            raise ValueError("write it as ws:// or wss:// followed by HOST[:PORT][/PATH]")
        return url
