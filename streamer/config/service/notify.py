"""The [notify] section."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, get_args
from urllib.parse import urlsplit

from pydantic import BeforeValidator, SecretStr, field_validator

from streamer.config.section import Section
from streamer.config.symbols import CommaSeparated

Kind = Literal["shock", "alert_level", "suspect", "stale", "feed", "bus", "store", "receiver"]


def _split(value: Any) -> Any:
    """By spaces, since a URL may hold commas."""
    return value.split() if isinstance(value, str) else value


def _require_http(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_http = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:  # its text may quote a secret
        is_http = False
    if not is_http:
        raise ValueError("give an address that starts with http:// or https://")


class NotifySettings(Section):
    urls: Annotated[tuple[SecretStr, ...], BeforeValidator(_split)] = ()
    kinds: Annotated[tuple[Kind, ...], CommaSeparated] = get_args(Kind)
    symbols: Annotated[tuple[str, ...], CommaSeparated] = ("*",)
    public_url: str | None = None
    heartbeat_url: SecretStr | None = None

    def wants(self, kind: str, symbol: str | None) -> bool:
        return kind in self.kinds and (
            symbol is None
            or any(symbol == each or fnmatchcase(symbol, each) for each in self.symbols)
        )

    @field_validator("public_url")
    @classmethod
    def _a_public_address(cls, url: str | None) -> str | None:
        if url is not None:
            _require_http(url)
            if "@" in urlsplit(url).netloc:
                raise ValueError("leave out the password, since every message shows this address")
        return url and url.rstrip("/")

    @field_validator("heartbeat_url")
    @classmethod
    def _an_address(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            _require_http(url.get_secret_value())
        return url
