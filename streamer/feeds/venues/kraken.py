"""The trade channel of Kraken's spot API, version 2, and its candles and past trades."""

import re
from collections.abc import AsyncIterator, Iterable
from http import HTTPStatus
from typing import ClassVar

from streamer.core.timeunits import MINUTE, SECOND
from streamer.feeds.history.source import Cursor, Get, History
from streamer.feeds.records import (
    Candle,
    Json,
    Notice,
    Reading,
    SymbolRefused,
    Trade,
    candle,
    trade,
)
from streamer.feeds.venue import Refused, Venue, failure

_FINAL = ("not supported", "unsupported", "not in iso", "invalid", "malformed")
_TRADES_A_PAGE = 1000


class Kraken(Venue):
    URL = "wss://ws.kraken.com/v2"
    REST_URL = "https://api.kraken.com"
    CONSECUTIVE_IDS = True
    silence = 15.0  # heartbeats come every second when nothing else does

    @staticmethod
    def spelled(symbol: str) -> str:
        """In capitals, but for the mixed case of an asset such as the tokenised share AAPLx."""
        return "/".join(
            asset.upper() if asset.islower() or re.fullmatch("[A-Z][a-z]{2,}", asset) else asset
            for asset in symbol.split("/")
        )

    def history(self, rest_url: str, stream_url: str) -> History:
        return KrakenHistory(rest_url)

    def begin(self) -> list[Json]:
        params = {"channel": "trade", "symbol": self.symbols, "snapshot": False}
        return [{"method": "subscribe", "params": params}]

    def events(self, frame: Json) -> Iterable[Json]:
        if "success" in frame:
            return (frame,)
        # A snapshot holds old trades, should one come although it was declined.
        is_new = frame.get("channel") == "trade" and frame["type"] == "update"
        return list(frame["data"]) if is_new else ()

    def read(self, event: Json) -> Reading:
        if "success" not in event:
            return trade(event["symbol"], event["timestamp"], event["price"], event["trade_id"])
        if event["success"]:
            return Notice.SUBSCRIBED
        text, symbol = str(event.get("error")), event.get("symbol")
        if symbol and symbol not in text:
            text += f" {symbol}"
        error = failure(text, final_if=_FINAL)
        named = [word for word in text.split() if word in self.symbols]
        if named and isinstance(error, Refused):
            return SymbolRefused(named[0], text)
        raise error


class KrakenHistory(History):
    LENGTHS: ClassVar = {minutes * MINUTE: minutes for minutes in (1, 5, 15, 30, 60, 240, 1440)}
    MOST_PAGES = 30
    ENDS_UNFINISHED = True
    weight_per_second = 0.9

    async def candles(
        self, get: Get, symbol: str, length_ns: int, start_ns: int, end_ns: int
    ) -> list[Candle]:
        """Only the newest 720 exist, so there is one page."""
        query = {"interval": self.LENGTHS[length_ns], "since": (start_ns - length_ns) // SECOND}
        rows, _ = await _rows(get, "OHLC", symbol, query)
        return [candle(*row[:5], row[6]) for row in rows]

    async def trades(self, get: Get, symbol: str, cursor: Cursor) -> AsyncIterator[list[Trade]]:
        # `since` leaves out its own instant, and the stream's times are rounded.
        since: str | int = cursor.time_ns - SECOND // 1000
        while True:
            query = {"since": since, "count": _TRADES_A_PAGE}
            rows, since = await _rows(get, "Trades", symbol, query)
            yield [trade(symbol, row[2], row[0], row[6]) for row in rows]
            if len(rows) < _TRADES_A_PAGE:
                return

    def status(self, body: Json) -> int:
        errors = " ".join(error for error in body["error"] if not error.startswith("W")).lower()
        if any(words in errors for words in ("rate limit", "too many requests", "throttled")):
            return HTTPStatus.TOO_MANY_REQUESTS
        if "eservice" in errors or "internal error" in errors:
            return HTTPStatus.SERVICE_UNAVAILABLE
        return HTTPStatus.BAD_REQUEST if errors else HTTPStatus.OK


async def _rows(get: Get, method: str, symbol: str, query: Json) -> tuple[Json, str | int]:
    """The rows and the next page's cursor. The rows' key is Kraken's own name for the pair."""
    is_share = symbol.partition("/")[0].endswith("x")
    pair = {"pair": symbol} | ({"asset_class": "tokenized_asset"} if is_share else {})
    result = (await get(f"/0/public/{method}", pair | query))["result"]
    last = result.pop("last", 0)
    (rows,) = result.values()
    return rows, last
