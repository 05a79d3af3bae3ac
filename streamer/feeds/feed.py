"""A configured feed: its venue, its keys, and a log that never shows them."""

import logging
import os
import time
from urllib.parse import parse_qsl, quote_plus, urlsplit

from streamer.config.feeds import FeedSettings
from streamer.config.hosts import is_loopback
from streamer.errors import InputError
from streamer.feeds.venue import Refused
from streamer.feeds.venues import VENUES
from streamer.runtime.problem_log import printable

logger = logging.getLogger(__name__)

_LONGEST_TEXT = 300
_REPEAT_SECONDS = 60.0
_SHORTEST_TOKEN = 8


class Feed:
    def __init__(self, settings: FeedSettings) -> None:
        self.settings = settings
        self.name = settings.venue
        kind = VENUES[settings.venue]
        keys = [os.environ.get(variable, "").strip() for variable in kind.KEYS]
        if not all(keys):
            raise InputError(f"{self.name} needs {' and '.join(kind.KEYS)} in the environment")
        try:
            self.venue = kind(settings.symbols, keys)
        except Refused as error:
            raise InputError(f"{self.name}: {error}") from None
        self.url = self.venue.url(settings.url.get_secret_value() if settings.url else None)
        parts = urlsplit(self.url)
        self.host = parts.netloc.rpartition("@")[2]
        if keys and parts.scheme == "ws" and not is_loopback(parts.hostname):
            raise InputError(f"{self.name}: ws:// would send the key in the clear; use wss://")
        tokens = [value for _, value in parse_qsl(parts.query) if len(value) >= _SHORTEST_TOKEN]
        secrets = [*keys, *tokens, parts.password or ""]
        spellings = {self.url, *secrets, *map(quote_plus, secrets)} - {""}
        self._secrets = sorted(spellings, key=len, reverse=True)
        self._warned: dict[str, tuple[float, int]] = {}

    def describe(self, text: str) -> str:
        """A line about this feed. Venues and libraries may quote a key or the URL in ``text``."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return f"{self.name}: {printable(text[:_LONGEST_TEXT])}"

    def warn_sparingly(self, what: str, detail: str) -> None:
        """At most a line a minute for each ``what``."""
        now = time.monotonic()
        due, left_out = self._warned.get(what, (now, 0))
        if now < due:
            self._warned[what] = (due, left_out + 1)
            return
        self._warned[what] = (now + _REPEAT_SECONDS, 0)
        more = f" ({left_out} more since the last such line)" if left_out else ""
        logger.warning("%s%s", self.describe(f"{what}: {detail}"), more)
