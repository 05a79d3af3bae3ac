"""What an exchange's adapter provides. Adapters translate frames, and do no I/O."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

from streamer.core.records import tick_id
from streamer.core.timeunits import parse_time

Json: TypeAlias = Any


class Trade(NamedTuple):
    symbol: str
    time_ns: int
    price: float
    id: int  # unique within the symbol


class Reply(NamedTuple):
    message: Json


class Refused(Exception):
    """The venue will not serve this request, however often it is made."""


class Interrupted(Exception):
    """This connection is of no more use, but another may be."""


class Venue(ABC):
    URL: ClassVar[str]
    # The environment variables that hold its keys.
    KEYS: ClassVar[tuple[str, ...]] = ()
    # Seconds without a frame that mean a dead connection. With None, only pings can tell.
    silence: float | None
    # Seconds between two messages to the venue.
    SEND_GAP: ClassVar[float] = 0.0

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
    def begin(self) -> list[Json]:
        """Called for each new connection. Returns the messages that open it."""

    def events(self, frame: Json) -> Iterable[Json]:
        """The frame's parts. They are read one by one, so a faulty one costs no other."""
        return (frame,)

    @abstractmethod
    def read(self, event: Json) -> Trade | Reply | None:
        """A new trade, an answer to send, or nothing. May raise Refused or Interrupted."""


def trade(symbol: Json, time: Json, price: Json, identifier: Json) -> Trade:
    """Prices are left for the core to judge, which counts what it rejects."""
    if not (isinstance(symbol, str) and symbol and isinstance(identifier, int | str)):
        raise ValueError("a trade needs a symbol and an id")
    if isinstance(price, bool) or isinstance(time, bool):
        raise ValueError("a trade needs a time and a price")
    return Trade(symbol, parse_time(time), float(price), tick_id(identifier))


def failure(text: str, *, final_if: Iterable[str]) -> Refused | Interrupted:
    """For errors that come as prose. One that is not known to be final is retried."""
    final = any(phrase in text.lower() for phrase in final_if)
    return Refused(text) if final else Interrupted(text)
