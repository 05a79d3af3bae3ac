"""Each exchange's messages, paging and limits, as its documents give them."""

from datetime import UTC, datetime

from aiohttp import web

from tests.support.exchanges import KEYS
from tests.support.venues.record import DAY_MS, MINUTE_MS, Ohlc, now_ms
from tests.support.venues.server import Venue


def iso(ms, digits=6):
    whole = datetime.fromtimestamp(ms // 1000, UTC).strftime("%Y-%m-%dT%H:%M:%S")
    return f"{whole}.{ms % 1000:03}{'0' * (digits - 3)}Z"


def ms_of(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


class Binance(Venue):
    name, symbol = "binance", "BTCUSDT"
    requests_allowed = (6000, 60)

    def weight(self, request):
        return 2 if "klines" in request.path else 4

    async def hear(self, stream, message, size):
        if size > 4088:
            self.broke("the size of a subscription")
            return
        stream.symbols |= {name.removesuffix("@aggTrade").upper() for name in message["params"]}
        if len(stream.symbols) > 1024:
            self.broke("the streams of a connection")
        if len(stream.heard) > 5 and stream.heard[-1] - stream.heard[-6] < 1:
            self.broke("five messages a second")
        await stream.send({"result": None, "id": message["id"]})

    def frame(self, symbol, deal):
        event = {"e": "aggTrade", "s": symbol} | self._row(deal)
        return {"stream": f"{symbol.lower()}@aggTrade", "data": event}

    def announce_shutdown(self):
        self.tell({"stream": "!serverShutdown", "data": {"e": "serverShutdown"}})

    def _row(self, deal):
        return {"a": deal.id, "p": str(deal.price), "T": deal.ms}

    def answer(self, path, query, request):
        if query["symbol"] not in self.records:
            return web.json_response({"code": -1121, "msg": "Invalid symbol."}, status=400)
        record, limit = self.records[query["symbol"]], int(query.get("limit", 500))
        if limit > 1000:
            return self.broke("the length of a page")
        if path == "/api/v3/aggTrades":
            if "fromId" in query:
                return list(map(self._row, record.from_id(int(query["fromId"]))[:limit]))
            return list(map(self._row, record.since(int(query["startTime"]))[:limit]))
        assert path == "/api/v3/klines"
        unit = {"s": 1000, "m": MINUTE_MS, "h": 60 * MINUTE_MS, "d": DAY_MS}[query["interval"][-1]]
        length = int(query["interval"][:-1]) * unit
        first = -(-max(int(query["startTime"]), record.deals[0].ms) // length) * length
        starts = range(first, now_ms(), length)[:limit]
        traded = {each.ms: each for each in record.candles(length, first, first + limit * length)}
        rows, close = [], record.deals[-len(record.since(first)) - 1].price
        for ms in starts:  # a candle without trades is flat, and has no volume
            candle = traded.get(ms, Ohlc(ms, close, close, close, close, 0))
            close = candle.close
            rows.append([ms, *map(str, candle[1:]), ms + length - 1, "0", candle.volume])
        return rows


class Coinbase(Venue):
    name, symbol = "coinbase", "BTC-USD"
    requests_allowed = (15, 1.4)  # a burst of 15, and so about 10 a second

    async def hear(self, stream, message, size):
        wanted = set(message["product_ids"])
        if bad := sorted(wanted - (self.records.keys() - self.delisted)):
            reason = f"{bad[0]} is delisted"
            error = {"type": "error", "message": "Failed to subscribe", "reason": reason}
            await stream.send(error, {"type": "subscriptions", "channels": []})
            return
        stream.symbols |= wanted
        old = [self.frame(each, self.records[each].deals[-1]) for each in wanted]
        await stream.send(
            {"type": "subscriptions", "channels": [{"name": "matches"}]},
            *(frame | {"type": "last_match"} for frame in old),
        )

    def heartbeat(self):
        last = {"product_id": self.symbols[0], "last_trade_id": self.record.deals[-1].id}
        self.tell({"type": "heartbeat"} | last)

    def frame(self, symbol, deal):
        return {"type": "match", "product_id": symbol} | self._row(deal)

    def _row(self, deal):
        return {"trade_id": deal.id, "price": str(deal.price), "time": iso(deal.ms)}

    def answer(self, path, query, request):
        _, _, symbol, kind = path.split("/")
        record = self.records[symbol]
        if kind == "trades":
            if (limit := int(query.get("limit", 1000))) > 1000:
                return self.broke("the length of a page")
            below = max(int(query.get("after", 2**62)) - record.deals[0].id, 0)
            return list(map(self._row, reversed(record.deals[:below][-limit:])))
        length = int(query["granularity"]) * 1000
        first, last = ms_of(query["start"]), ms_of(query["end"])
        if length // 1000 not in (60, 300, 900, 3600, 21600, 86400):
            return self.broke("the granularity")
        if (last - first) // length + 1 > 300:
            return self.broke("300 candles a request")
        return [  # newest first, and with one from before the start
            [each.ms // 1000, each.low, each.high, each.open, each.close, each.volume]
            for each in reversed(record.candles(length, first - length, last))
        ]


class Kraken(Venue):
    name, symbol = "kraken", "BTC/USD"
    requests_allowed = (2, 1.5)  # one a second, with some play for a busy machine

    def too_often(self):
        return web.json_response({"error": ["EGeneral:Too many requests"]})

    async def hear(self, stream, message, size):
        for symbol in message["params"]["symbol"]:
            if symbol in self.records.keys() - self.delisted:
                stream.symbols.add(symbol)
                await stream.send({"method": "subscribe", "success": True})
            else:
                error = {"error": f"Currency pair not supported {symbol}", "symbol": symbol}
                await stream.send({"method": "subscribe", "success": False} | error)

    def frame(self, symbol, deal):
        row = {
            "symbol": symbol,
            "price": deal.price,
            "trade_id": deal.id,
            "timestamp": iso(deal.ms),
        }
        return {"channel": "trade", "type": "update", "data": [row]}

    def answer(self, path, query, request):
        pair = query["pair"]
        if pair not in self.records or ("x/" in pair) != ("asset_class" in query):
            return {"error": ["EQuery:Unknown asset pair"]}
        record, since = self.records[pair], int(query.get("since", 0))
        if path == "/0/public/Trades":
            deals = record.since(since // 10**6 + 1)[: min(int(query["count"]), 1000)]
            rows = [[str(each.price), "1", each.ms / 1000, "b", "m", "", each.id] for each in deals]
            last = str(deals[-1].ms * 10**6 if deals else since)
        else:
            length = int(query["interval"]) * MINUTE_MS
            running = now_ms() // length * length
            candles = record.candles(length, max(since * 1000 + 1, running - 719 * length))
            if not candles or candles[-1].ms < running:
                candles.append(Ohlc(running, *[record.deals[-1].price] * 4, 0))
            rows = [[c.ms // 1000, *map(str, c[1:5]), "0", str(c.volume), 1] for c in candles]
            last = running // 1000
        return {"error": [], "result": {"X" + pair.replace("/", "Z"): rows, "last": last}}


class Alpaca(Venue):
    name, symbol = "alpaca", "AAPL"
    requests_allowed = (200, 60)
    page = 4000  # it may send fewer than were asked for

    async def greet(self, stream):
        if len(self.streams) > 1:
            self.broke("one connection")
        await stream.send([{"T": "success", "msg": "connected"}])

    async def hear(self, stream, message, size):
        if message["action"] == "auth":
            await stream.send([{"T": "success", "msg": "authenticated"}])
        else:
            stream.symbols |= set(message["trades"])
            await stream.send([{"T": "subscription", "trades": message["trades"]}])

    def frame(self, symbol, deal):
        return [{"T": "t", "S": symbol} | self._row(deal) | {"t": iso(deal.ms, 9)}]

    def _row(self, deal):
        return {"i": deal.id, "x": "V", "p": deal.price, "t": iso(deal.ms, 3), "c": ["@"], "z": "C"}

    def answer(self, path, query, request):
        if request.headers.get("APCA-API-SECRET-KEY") != KEYS["APCA_API_SECRET_KEY"]:
            return web.json_response({"message": "forbidden"}, status=403)
        if query["feed"] != "iex" or int(query["limit"]) > 10_000:
            return self.broke("the free plan")
        kind, symbol = path.removeprefix("/v2/stocks/"), query["symbols"]
        record, start = self.records[symbol], ms_of(query["start"])
        skip = int(query.get("page_token", 0))
        if kind == "trades":
            rows = list(map(self._row, record.since(start)[: skip + self.page + 1]))
        else:
            length = {"1Min": MINUTE_MS, "5Min": 5 * MINUTE_MS, "1Day": DAY_MS}[query["timeframe"]]
            new_york = 5 * 60 * MINUTE_MS * (length == DAY_MS)
            rows = [
                dict(zip("tohlcv", (iso(each.ms + new_york), *each[1:]), strict=True))
                for each in record.candles(length, start)
            ]
        page, end = rows[skip : skip + self.page], skip + self.page
        token = str(end) if end < len(rows) else None
        return {kind: {symbol: page} if page else {}, "next_page_token": token}


class Finnhub(Venue):
    name, symbol = "finnhub", "BINANCE:ETHUSDT"
    rest_path = "/api/v1"
    requests_allowed = (60, 60)
    paid = True

    async def hear(self, stream, message, size):
        stream.symbols.add(message["symbol"])

    def frame(self, symbol, deal):
        return {"type": "trade", "data": [{"s": symbol, "p": deal.price, "t": deal.ms, "v": 1}]}

    def answer(self, path, query, request):
        if not self.paid or query["token"] != KEYS["FINNHUB_API_KEY"]:
            error = f"You don't have access to this resource with {query['token']}."
            return web.json_response({"error": error}, status=403)
        assert path == ("/crypto/candle" if ":" in query["symbol"] else "/stock/candle")
        first, last = int(query["from"]) * 1000, int(query["to"]) * 1000
        length = DAY_MS if query["resolution"] == "D" else int(query["resolution"]) * MINUTE_MS
        if length < DAY_MS and last - first > 31 * DAY_MS:
            return self.broke("a month a request")
        candles = self.records[query["symbol"]].candles(length, first, last)
        if not candles:
            return {"s": "no_data"}
        rows = (each._replace(ms=each.ms // 1000) for each in candles)
        return {"s": "ok"} | dict(zip("tohlcv", zip(*rows, strict=True), strict=True))
