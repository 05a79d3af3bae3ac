"""What an exchange's adapter provides. Adapters translate frames, and do no I/O."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

from streamer.feeds.history.source import History
from streamer.feeds.records import Json, Reading


class Refused(Exception):
    """The venue will not serve this request, however often it is made."""


class Interrupted(Exception):
    """This connection is of no more use, but another may be."""


class Venue(ABC):
    URL: ClassVar[str]
    REST_URL: ClassVar[str]
    # The environment variables that hold its keys.
    KEYS: ClassVar[tuple[str, ...]] = ()
    # Seconds without a frame that mean a dead connection. With None, only pings can tell.
    silence: float | None
    # Seconds between two messages to the venue.
    SEND_GAP: ClassVar[float] = 0.0
    # Seconds after which a connection is replaced, ahead of the venue's own cut.
    LIFETIME: ClassVar[float | None] = None
    # Whether a symbol's trade ids rise by one, so that a skipped id is a missed trade.
    CONSECUTIVE_IDS: ClassVar[bool] = False
    # Whether it answers a subscription.
    ACKNOWLEDGES: ClassVar[bool] = True
    # Whether one refused symbol fails the subscription of all.
    ALL_OR_NOTHING: ClassVar[bool] = False

    def __init__(self, symbols: Sequence[str], keys: Sequence[str]) -> None:
        """Raises Refused for symbols that the venue would not take."""
        self.symbols = list(dict.fromkeys(map(self.spelled, symbols)))
        self.keys = keys

    @staticmethod
    def spelled(symbol: str) -> str:
        """The symbol as the venue's trades will name it."""
        return symbol.upper()

    def url(self, override: str | None) -> str:
        return override or self.URL

    @abstractmethod
    def history(self, rest_url: str, stream_url: str) -> History: ...

    @abstractmethod
    def begin(self) -> list[Json]:
        """Called for each new connection. Returns the messages that open it."""

    def events(self, frame: Json) -> Iterable[Json]:
        """The frame's parts. They are read one by one, so a faulty one costs no other."""
        return (frame,)

    @abstractmethod
    def read(self, event: Json) -> Reading | None:
        """May raise Refused or Interrupted."""


def failure(text: str, *, final_if: Iterable[str]) -> Refused | Interrupted:
    """For errors that come as prose. One that is not known to be final is retried."""
    final = any(phrase in text.lower() for phrase in final_if)
    return Refused(text) if final else Interrupted(text)
