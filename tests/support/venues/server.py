"""What the simulated exchanges share: one loopback port, a rate limit, and faults to order."""

import asyncio
import contextlib
import json
import threading
import time
from collections import deque

from aiohttp import web

from tests.support.venues.record import Record


class Stream:
    """One websocket client."""

    def __init__(self, request, socket):
        self.request = request
        self.symbols = set()
        self.heard = deque()  # when its messages came
        self._socket = socket

    async def send(self, *frames):
        with contextlib.suppress(ConnectionError):
            for frame in frames:
                await self._socket.send_str(json.dumps(frame))


class Venue(contextlib.ExitStack):
    """``with Coinbase("BTC-USD") as venue``. Leaving fails the test if a limit was broken."""

    rest_path = ""
    requests_allowed: tuple[float, float]  # this much weight in this many seconds

    def __init__(self, *symbols, days=1100, busy_days=6):
        super().__init__()
        self.symbols = symbols or (self.symbol,)
        self.records = {
            symbol: Record(seed, days, busy_days) for seed, symbol in enumerate(self.symbols)
        }
        self.record = self.records[self.symbols[0]]
        self.streams = []
        self.connections = 0
        self.requests = []  # each one's path and query
        self.violations = []
        self.delisted = set()
        self.accepting = True
        # Given a request: None, or the response to send in place of the right one.
        self.rest_fault = lambda request: None
        self._spent = deque()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        thread = threading.Thread(target=self._loop.run_forever)
        thread.start()
        self.callback(self._check)
        self.callback(self._loop.close)
        self.callback(thread.join)
        self.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        self.port = self._call(self._start())
        self.callback(lambda: self._call(self._runner.cleanup()))
        self.url = f"ws://127.0.0.1:{self.port}/stream"
        self.rest_url = f"http://127.0.0.1:{self.port}{self.rest_path}"
        return self

    def table(self, **more):
        """Its [[feeds]] table."""
        addresses = {"url": self.url, "rest_url": self.rest_url}
        return {"venue": self.name, "symbols": list(self.symbols)} | addresses | more

    def toml(self, **more):
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in self.table(**more).items())
        return "[[feeds]]\n" + "".join(lines)

    def is_subscribed(self):
        return any(stream.symbols for stream in self.streams)

    def trade(self, count=1, symbol=None, sent=True, ms=None):
        """Make trades now. Unless ``sent``, the stream leaves them out."""
        symbol = symbol or self.symbols[0]

        async def make():
            deals = [self.records[symbol].add(ms) for _ in range(count)]
            for stream in [each for each in self.streams if sent and symbol in each.symbols]:
                await stream.send(*(self.frame(symbol, deal) for deal in deals))
            return deals

        return self._call(make())

    def tell(self, frame):
        """Send this to the oldest client."""
        self._call(self.streams[0].send(frame))

    def cut(self):
        """Break every connection, without a closing handshake."""

        async def abort():
            while self.streams:
                self.streams.pop().request.transport.abort()

        self._call(abort())

    def broke(self, limit, response=None):
        self.violations.append(limit)
        return response or web.json_response({"message": limit}, status=400)

    def weight(self, request):
        return 1

    def too_often(self):
        return web.json_response({"message": "slow down"}, status=429)

    async def greet(self, stream):
        pass

    async def _start(self):
        app = web.Application()
        app.add_routes([web.get("/stream", self._stream), web.get("/{path:.*}", self._rest)])
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        return self._runner.addresses[0][1]

    async def _stream(self, request):
        if not self.accepting:
            return web.Response(status=503)
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        self.connections += 1
        stream = Stream(request, socket)
        self.streams.append(stream)
        await self.greet(stream)
        async for message in socket:
            if message.type == web.WSMsgType.TEXT:
                stream.heard.append(time.monotonic())
                await self.hear(stream, json.loads(message.data), len(message.data))
        if stream in self.streams:
            self.streams.remove(stream)
        return socket

    async def _rest(self, request):
        self.requests.append((request.path, dict(request.query)))
        most, seconds = self.requests_allowed
        self._spent.append((time.monotonic(), self.weight(request)))
        while self._spent[0][0] < time.monotonic() - seconds:
            self._spent.popleft()
        if sum(weight for _, weight in self._spent) > most:
            return self.broke("the rate limit", self.too_often())
        if (fault := self.rest_fault(request)) is not None:
            return fault
        body = self.answer(request.path.removeprefix(self.rest_path), request.query, request)
        return body if isinstance(body, web.Response) else web.json_response(body)

    def _call(self, job):
        return asyncio.run_coroutine_threadsafe(job, self._loop).result(60)

    def _check(self):
        assert not self.violations
