"""Binance's aggregate trades and candles, which spot, futures and Binance.US all have."""

import json
import re
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import ClassVar
from urllib.parse import urlsplit

from streamer.core.timeunits import DAY, HOUR, MINUTE, SECOND
from streamer.feeds.history.source import Cursor, Get, History
from streamer.feeds.records import Candle, Json, Notice, Trade, candle, trade
from streamer.feeds.venue import Interrupted, Refused, Venue

_MOST_STREAMS = 1024
# Users report that a request of over 4,088 bytes gets no answer. This leaves room for the rest.
_STREAM_BYTES_A_MESSAGE = 3800
_BAD_REQUEST_CODES = range(5)
_ID_FIELDS = {"aggTrade": "a", "trade": "t"}
_PAGE = 1000
_MILLISECOND = SECOND // 1000


class Binance(Venue):
    URL = "wss://stream.binance.com:9443/stream"
    REST_URL = "https://data-api.binance.vision"
    SEND_GAP = 0.3  # the limit is five a second, pongs included
    LIFETIME = 23.5 * 3600
    CONSECUTIVE_IDS = True
    silence = 900.0  # there is no heartbeat, and a symbol can be quiet for minutes

    def __init__(self, symbols: Sequence[str], keys: Sequence[str]) -> None:
        super().__init__(symbols, keys)
        if len(self.symbols) > _MOST_STREAMS:
            raise Refused(f"a connection takes {_MOST_STREAMS} symbols; split them over feeds")
        # Binance would acknowledge such a name and then send nothing.
        for symbol in self.symbols:
            if not symbol.replace("_", "").isalnum():
                raise Refused(f"{symbol!r} is not one of its symbols; write it like BTCUSDT")

    def history(self, rest_url: str, stream_url: str) -> History:
        return BinanceHistory(rest_url)

    def begin(self) -> list[Json]:
        parts: list[list[str]] = []
        room = 0
        for stream in (f"{symbol.lower()}@aggTrade" for symbol in self.symbols):
            size = len(json.dumps(stream) + ", ")
            if size > room:
                parts.append([])
                room = _STREAM_BYTES_A_MESSAGE
            parts[-1].append(stream)
            room -= size
        self._last_request = len(parts)
        return [
            {"method": "SUBSCRIBE", "params": part, "id": number}
            for number, part in enumerate(parts, 1)
        ]

    def read(self, event: Json) -> Trade | Notice | None:
        event = event.get("data") or event.get("error") or event
        kind = event.get("e")
        if kind in _ID_FIELDS:
            return trade(event["s"], event["T"], event["p"], event[_ID_FIELDS[kind]])
        if kind == "serverShutdown":
            return Notice.CLOSING
        if "code" in event:
            error = Refused if event["code"] in _BAD_REQUEST_CODES else Interrupted
            raise error(f"{event.get('msg')} (code {event['code']})")
        return Notice.SUBSCRIBED if event.get("id") == self._last_request else None


class BinanceHistory(History):
    LENGTHS: ClassVar = {SECOND: "1s", DAY: "1d"}
    LENGTHS |= {count * MINUTE: f"{count}m" for count in (1, 3, 5, 15, 30)}
    LENGTHS |= {count * HOUR: f"{count}h" for count in (1, 2, 4, 6, 8, 12)}

    def __init__(self, url: str) -> None:
        super().__init__(url)
        parts = urlsplit(self.url)
        host = parts.hostname or ""
        if not re.search(r"/v\d$", parts.path):
            family = host.partition(".")[0]
            self.url += f"/{family}/v1" if family in ("fapi", "dapi") else "/api/v3"
        is_futures = bool(re.search(r"/[fd]api/v\d$", self.url))
        self._candles_weight, self._trades_weight = (5, 20) if is_futures else (2, 4)
        self._weight_a_minute = 2400 if is_futures else 1200 if host.endswith(".us") else 6000
        self.weight_per_second = 0.8 * self._weight_a_minute / 60

    async def candles(
        self, get: Get, symbol: str, length_ns: int, start_ns: int, end_ns: int
    ) -> list[Candle]:
        query = {"symbol": symbol, "interval": self.LENGTHS[length_ns], "limit": _PAGE}
        found: list[Candle] = []
        while start_ns <= end_ns:
            since = {"startTime": start_ns // _MILLISECOND}
            rows = await get("/klines", query | since, self._candles_weight)
            found += [candle(*row[:6]) for row in rows]
            if len(rows) < _PAGE or found[-1].time_ns < start_ns:
                break
            start_ns = found[-1].time_ns + length_ns
        return found

    async def trades(self, get: Get, symbol: str, cursor: Cursor) -> AsyncIterator[list[Trade]]:
        last_id = cursor.id
        while True:
            query = {"symbol": symbol, "limit": _PAGE}
            if last_id is None:
                query["startTime"] = cursor.time_ns // _MILLISECOND
            else:
                query["fromId"] = last_id + 1
            rows = await get("/aggTrades", query, self._trades_weight)
            page = [trade(symbol, row["T"], row["p"], row["a"]) for row in rows]
            yield page
            if len(page) < _PAGE:
                return
            last_id = page[-1].id

    def pause_seconds(self, headers: Mapping[str, str]) -> float:
        """Other programs at this IP address draw on the same allowance."""
        used = headers.get("X-MBX-USED-WEIGHT-1M", "")
        is_spent = used.isdecimal() and int(used) > 0.95 * self._weight_a_minute
        return 60 - time.time() % 60 if is_spent else 0.0
