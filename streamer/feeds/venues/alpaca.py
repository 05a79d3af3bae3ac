"""Alpaca's stock and crypto trade streams."""

from collections.abc import Iterable, Sequence

from streamer.feeds.venue import Interrupted, Json, Refused, Reply, Trade, Venue, trade

_CRYPTO_URL = "wss://stream.data.alpaca.markets/v1beta3/crypto/us"
_SIGN_IN_SECONDS = 30.0
_ALREADY_SIGNED_IN = 403
# Bad syntax, a bad key, too many symbols, and three ways of asking for more than the plan has.
_FINAL_CODES = (400, 402, 405, 408, 409, 410)
# Sale conditions of reports that are not at the present price: late, averaged, derived, settled
# specially, or a repeat of the open or close. The tapes keep them out of the last price too.
_OFF_MARKET = frozenset("CGHMNPQRUVWZ479")


class Alpaca(Venue):
    URL = "wss://stream.data.alpaca.markets/v2/iex"
    KEYS = ("APCA_API_KEY_ID", "APCA_API_SECRET_KEY")

    def __init__(self, symbols: Sequence[str], keys: Sequence[str]) -> None:
        super().__init__(symbols, keys)
        if len({"/" in symbol for symbol in self.symbols}) > 1:
            raise Refused("stocks and crypto pairs come on different streams; give each a feed")

    def url(self, override: str | None) -> str:
        return override or (_CRYPTO_URL if "/" in self.symbols[0] else self.URL)

    def begin(self) -> list[Json]:
        self.silence = _SIGN_IN_SECONDS
        return []

    def events(self, frame: Json) -> Iterable[Json]:
        return frame if isinstance(frame, list) else (frame,)

    def read(self, event: Json) -> Trade | Reply | None:
        match event["T"], event.get("msg"):
            case "t", _ if _OFF_MARKET.isdisjoint(event.get("c") or ()):
                # Each exchange numbers its own trades, and may start again every day.
                identifier = f"{event.get('x')} {event['i']} {event['t']}"
                return trade(event["S"], event["t"], event["p"], identifier)
            case "success", "connected":
                return Reply({"action": "auth", "key": self.keys[0], "secret": self.keys[1]})
            case "success", "authenticated":
                return Reply({"action": "subscribe", "trades": self.symbols})
            case "subscription", _:
                self.silence = None  # nothing at all comes while the market is shut
            case "error", text if event["code"] != _ALREADY_SIGNED_IN:
                error = Refused if event["code"] in _FINAL_CODES else Interrupted
                raise error(f"{text} (code {event['code']})")
        return None
