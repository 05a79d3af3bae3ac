"""Finnhub's trade stream."""

from collections import OrderedDict
from collections.abc import Iterable
from urllib.parse import urlencode, urlsplit

from streamer.feeds.venue import Json, Trade, Venue, failure, trade

_FINAL = ("too many symbols", "invalid", "not authorized", "access")
_REMEMBERED = 20_000


class Finnhub(Venue):
    """Its trades have no id, so each is named by its fields and by how many equal ones came before.

    Equal trades on one connection all count. The numbering starts again with each connection, so a
    trade that is sent again after a reconnect gets its old id.
    """

    URL = "wss://ws.finnhub.io"
    KEYS = ("FINNHUB_API_KEY",)
    SEND_GAP = 0.04  # a message for each symbol would otherwise be one burst
    silence = 180.0  # it pings about once a minute

    @staticmethod
    def spelled(symbol: str) -> str:
        return symbol

    def url(self, override: str | None) -> str:
        parts = urlsplit(override or self.URL)
        query = "&".join(filter(None, (parts.query, urlencode({"token": self.keys[0]}))))
        return parts._replace(path=parts.path or "/", query=query).geturl()

    def begin(self) -> list[Json]:
        self._counts: OrderedDict[str, int] = OrderedDict()
        return [{"type": "subscribe", "symbol": symbol} for symbol in self.symbols]

    def events(self, frame: Json) -> Iterable[Json]:
        if frame["type"] == "error":
            raise failure(str(frame.get("msg")), final_if=_FINAL)
        return list(frame["data"]) if frame["type"] == "trade" else ()

    def read(self, event: Json) -> Trade:
        fields = f"{event['s']} {event['t']} {float(event['p'])} {float(event.get('v') or 0)}"
        count = self._counts[fields] = self._counts.get(fields, 0) + 1
        if len(self._counts) > _REMEMBERED:
            self._counts.popitem(last=False)
        return trade(event["s"], event["t"], event["p"], f"{fields} {count}")
