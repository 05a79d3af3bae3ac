"""Loopback websocket servers that speak the venues' protocols."""

import contextlib
import json
import socket
import threading
from datetime import UTC, datetime
from typing import ClassVar, NamedTuple
from urllib.parse import parse_qs, urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

KEYS = {
    "APCA_API_KEY_ID": "made-up-key-id",
    "APCA_API_SECRET_KEY": "made-up-secret",
    "FINNHUB_API_KEY": "made-up+token",
}
START_MS = 1_700_000_040_000


class Print(NamedTuple):
    """The ``number``-th trade of a symbol. They are a second apart."""

    symbol: str
    number: int

    @property
    def ms(self):
        return START_MS + 1000 * self.number

    @property
    def iso(self):
        return datetime.fromtimestamp(self.ms / 1000, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")

    @property
    def price(self):
        return 100 + self.number * 7 % 11 / 100


class Client:
    """One connection, as the server sees it."""

    def __init__(self, connection):
        self.connection = connection

    def send(self, *frames):
        for frame in frames:
            self.connection.send(frame if isinstance(frame, str) else json.dumps(frame))

    def receive(self):
        return json.loads(self.connection.recv(timeout=60))

    def drop(self):
        """Break the connection without a closing handshake, once all that was sent has arrived."""
        self.connection.ping().wait(60)
        self.connection.socket.shutdown(socket.SHUT_RDWR)


class Binance:
    name, symbol = "binance", "BTCUSDT"
    refusal: ClassVar = {"error": {"code": 2, "msg": "Invalid request"}, "id": 1}
    hiccup: ClassVar = {"error": {"code": -1001, "msg": "Internal error"}}

    def welcome(self, client):
        request = client.receive()
        assert (request["method"], request["params"]) == ("SUBSCRIBE", ["btcusdt@aggTrade"])
        client.send({"result": None, "id": request["id"]})

    def frames(self, prints):
        events = (
            {
                "e": "aggTrade",
                "s": each.symbol,
                "a": each.number,
                "p": str(each.price),
                "T": each.ms,
            }
            for each in prints
        )
        return [{"stream": "btcusdt@aggTrade", "data": event} for event in events]


class Coinbase:
    name, symbol = "coinbase", "BTC-USD"
    refusal: ClassVar = {"type": "error", "message": "Failed", "reason": "X is not a valid product"}
    hiccup: ClassVar = {"type": "error", "message": "ErrSlowConsume"}

    def welcome(self, client):
        channels = ["matches", "heartbeat"]
        wanted = {"type": "subscribe", "product_ids": [self.symbol], "channels": channels}
        assert client.receive() == wanted
        (old,) = self.frames([Print(self.symbol, -5)])
        client.send({"type": "subscriptions"}, old | {"type": "last_match"}, {"type": "heartbeat"})

    def frames(self, prints):
        return [
            {"type": "match", "product_id": each.symbol, "trade_id": each.number}
            | {"price": str(each.price), "time": each.iso}
            for each in prints
        ]


class Kraken:
    name, symbol = "kraken", "BTC/USD"
    refusal: ClassVar = {"success": False, "error": "Currency pair not supported"}
    hiccup: ClassVar = {"success": False, "error": "Exceeded msg rate"}

    def welcome(self, client):
        client.send({"channel": "status", "type": "update", "data": [{"system": "online"}]})
        params = {"channel": "trade", "symbol": [self.symbol], "snapshot": False}
        assert client.receive() == {"method": "subscribe", "params": params}
        (old,) = self.frames([Print(self.symbol, -5)])
        accepted = {"method": "subscribe", "success": True}
        client.send(accepted, old | {"type": "snapshot"}, {"channel": "heartbeat"})

    def frames(self, prints):
        data = [
            {"symbol": each.symbol, "price": each.price, "trade_id": each.number}
            | {"timestamp": each.iso}
            for each in prints
        ]
        return [{"channel": "trade", "type": "update", "data": data}]


class Alpaca:
    name, symbol = "alpaca", "AAPL"
    refusal = ({"T": "error", "code": 402, "msg": f"auth failed: {KEYS['APCA_API_SECRET_KEY']}"},)
    hiccup = ({"T": "error", "code": 406, "msg": "connection limit exceeded"},)

    def welcome(self, client):
        client.send([{"T": "success", "msg": "connected"}])
        key, secret = KEYS["APCA_API_KEY_ID"], KEYS["APCA_API_SECRET_KEY"]
        assert client.receive() == {"action": "auth", "key": key, "secret": secret}
        client.send([{"T": "success", "msg": "authenticated"}])
        assert client.receive() == {"action": "subscribe", "trades": [self.symbol]}
        client.send([{"T": "subscription", "trades": [self.symbol]}])

    def frames(self, prints):
        events = [
            {"T": "t", "S": each.symbol, "i": each.number, "x": "V", "p": each.price}
            | {"t": each.iso.replace("Z", "123Z"), "s": 100, "c": ["@"], "z": "C"}
            for each in prints
        ]
        return [events]


class Finnhub:
    name, symbol = "finnhub", "BINANCE:BTCUSDT"
    refusal: ClassVar = {"type": "error", "msg": "Subscribing to too many symbols"}
    hiccup: ClassVar = {"type": "error", "msg": f"Try later, {KEYS['FINNHUB_API_KEY']}"}

    def welcome(self, client):
        query = parse_qs(urlsplit(client.connection.request.path).query)
        assert query == {"token": [KEYS["FINNHUB_API_KEY"]]}
        assert client.receive() == {"type": "subscribe", "symbol": self.symbol}
        client.send({"type": "ping"})

    def frames(self, prints):
        data = [{"s": each.symbol, "p": each.price, "t": each.ms, "v": 1} for each in prints]
        return [{"type": "trade", "data": data}]


PROTOCOLS = (Binance(), Coinbase(), Kraken(), Alpaca(), Finnhub())


def trades(protocol, numbers):
    """The frames that carry these trades of the protocol's symbol."""
    return protocol.frames([Print(protocol.symbol, number) for number in numbers])


def sending(*frames, then_drop=False):
    def step(client):
        client.send(*frames)
        if then_drop:
            client.drop()

    return step


class Exchange(contextlib.ExitStack):
    """Each connection gets the next step: a function of a Client, run after the protocol's welcome,
    or an HTTP status and headers to turn it away with. The connection then stays open.
    """

    def __init__(self, protocol, *steps, tls=None):
        super().__init__()
        self.protocol = protocol
        self.connections = 0
        self._steps = steps
        self._tls = tls
        self._failures = []

    def __enter__(self):
        server = serve(self._handle, "127.0.0.1", 0, process_request=self._admit, ssl=self._tls)
        self.url = f"{'wss' if self._tls else 'ws'}://127.0.0.1:{server.socket.getsockname()[1]}"
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        self.callback(self._check)
        self.callback(thread.join)
        self.callback(server.shutdown)
        return self

    def _admit(self, connection, _request):
        connection.step = self._steps[min(self.connections, len(self._steps) - 1)]
        self.connections += 1
        if callable(connection.step):
            return None
        status, headers = connection.step
        response = connection.respond(status, "")
        response.headers.update(headers)
        return response

    def _handle(self, connection):
        try:
            self.protocol.welcome(Client(connection))
            connection.step(Client(connection))
            for _ in connection:
                pass
        except AssertionError as failure:
            self._failures.append(failure)
        except ConnectionClosed:
            pass

    def _check(self):
        if self._failures:
            raise self._failures[0]
