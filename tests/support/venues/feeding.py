"""Feeds in a thread of the test's own process, and what they put on a broker."""

import asyncio
import contextlib
import json
import threading
import uuid

from streamer.bus.address import parse_bus
from streamer.config.settings import Settings
from streamer.core.timeunits import parse_time
from streamer.feeds import prepare_feeds, run_in_monitor
from streamer.runtime.service_state import ServiceState
from tests.support.programs.mosquitto import mqtt_client
from tests.support.programs.processes import wait_for


class Feeding(contextlib.ExitStack):
    """``has`` is what a stand-in for the monitor says that it holds of each symbol."""

    def __init__(self, broker, *tables, has=None):
        super().__init__()
        self._broker, self._has, self._root = broker, has or {}, uuid.uuid4().hex
        topics = {
            f"{kind}_topic": f"{self._root}/{kind}" for kind in ("ticks", "bars", "positions")
        }
        self._settings = Settings(feeds=tables, messages=topics)
        self._address = parse_bus(broker.url, self._settings.security)
        self.feeds = prepare_feeds(self._settings.feeds)
        self.health = self.feeds[0].health
        self.keeps_up = True
        self.items = []  # in order of arrival: the kind, the symbol and the fields

    def __enter__(self):
        client, granted = self.enter_context(mqtt_client(self._broker.port)), threading.Event()
        client.on_message, client.on_subscribe = self._hear, lambda *_: granted.set()
        client.subscribe(f"{self._root}/#", qos=1)
        assert granted.wait(60)
        loop, stop = asyncio.new_event_loop(), asyncio.Event()
        job = run_in_monitor(self.feeds, self._address, ServiceState(self._settings), stop)
        thread = threading.Thread(target=loop.run_until_complete, args=[job])
        thread.start()
        self.callback(loop.close)
        self.callback(thread.join)
        self.callback(loop.call_soon_threadsafe, stop.set)
        return self

    def _hear(self, client, _data, message):
        _, kind, symbol = message.topic.split("/", 2)
        payload = json.loads(message.payload)
        if payload == []:
            fields = {"symbol": symbol} | self._has
            if self.keeps_up and (bars := self.bars(symbol)):
                fields["bar_ns"] = parse_time(bars[-1]["time"])
            client.publish(f"{self._root}/positions/{symbol}", json.dumps(fields))
        elif kind != "positions":
            for fields in payload if isinstance(payload, list) else [payload]:
                self.items.append((kind, symbol, fields))

    def bars(self, symbol=None):
        return self._of("bars", symbol)

    def ticks(self, symbol=None):
        """Each one's time in milliseconds, and its price."""
        return [(each["time"] // 10**6, each["price"]) for each in self._of("ticks", symbol)]

    def wait_live(self):
        def is_live():
            return all(f.health.up and not f.health.warming_symbols for f in self.feeds)

        wait_for(is_live, "the feeds to be live", 30)

    def wait_for(self, deal, symbol=None):
        wait_for(lambda: deal[1:] in self.ticks(symbol), f"the trade {deal}", 30)

    def _of(self, wanted, symbol):
        return [
            fields
            for kind, name, fields in list(self.items)
            if kind == wanted and symbol in (None, name)
        ]
