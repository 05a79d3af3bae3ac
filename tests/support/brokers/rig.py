"""A broker with a durable monitor on it, and what became of the market that was sent to it."""

import contextlib
import json
import time
import urllib.error
from typing import NamedTuple

from tests.support.brokers import servers
from tests.support.programs.monitor import ForkedMonitor, differences, replayed
from tests.support.programs.mosquitto import publish
from tests.support.programs.processes import free_port
from tests.support.programs.proxy import Proxy
from tests.support.programs.trials import EAGER_SNAPSHOTS
from tests.support.simulated.markets import daily_bars, interleaved, ticks

MODELS = ("--models", "ewma,garch")
_TOTALS = ("ticks", "rejected", "bus_lost_messages", "bus_lost_sessions")


class Kind(NamedTuple):
    server: object  # None for the embedded broker
    has_logins: bool = False
    denies: bool = True  # topics that end in DENIED
    redelivery_seconds: float = 0  # how late it sends again what was not acknowledged


KINDS = {
    "mosquitto-default": Kind(servers.default_mosquitto, denies=False),
    "mosquitto-advised": Kind(servers.advised_mosquitto, denies=False),
    "mosquitto-strict": Kind(servers.strict_mosquitto, has_logins=True),
    "embedded": Kind(None, denies=False),
    "nats-mqtt": Kind(servers.NatsMqttPort, redelivery_seconds=30),
    "aedes": Kind(servers.Aedes),
    "rabbitmq": Kind(servers.RabbitMq),
}


class Market(NamedTuple):
    messages: list  # one record each
    expected: dict  # the last estimates of a replay


def market(folder, count, ids=False):
    """A tenth are bars, the last among them. Every tenth tick equals the one before it."""
    folder.mkdir(parents=True)
    bars, trades = daily_bars(folder, "BARS", count // 10), ticks(folder, "TICKS", count * 9 // 10)
    expected = replayed(folder, *MODELS, bars.path, trades.path)
    if ids:
        trades.messages[:] = [
            (topic, json.dumps(json.loads(tick) | {"id": number}))
            for number, (topic, tick) in enumerate(trades.messages)
        ]
    last = bars.messages.pop()
    return Market([*interleaved(bars, trades), last], expected)


class Outcome(NamedTuple):
    sent: int
    missing: int  # net, as a loss and a repeat cancel out
    extra: int
    rejected: int  # repeats that were caught, and what came too late
    equal: bool  # the estimates are those of a replay
    seen_lost: int
    sessions_lost: int

    @property
    def exact(self):
        return self.equal and not (self.missing or self.extra or self.seen_lost)

    def __str__(self):
        if self.exact:
            return "exact"
        facts = {
            f"{self.missing:,} of {self.sent:,} missing": self.missing,
            f"{self.extra:,} of {self.sent:,} counted twice": self.extra,
            "other estimates": not (self.equal or self.missing or self.extra),
            f"{self.rejected:,} rejected": self.rejected,
            f"{self.seen_lost:,} reported lost": self.seen_lost,
            "lost session reported": self.sessions_lost,
        }
        return ", ".join(fact for fact, holds in facts.items() if holds)


class Rig(contextlib.ExitStack):
    """With ``cuttable``, ``proxy`` carries the monitor, or to the embedded broker a publisher."""

    def __init__(self, kind, folder, cuttable=False):
        super().__init__()
        self.kind = kind
        self.broker = self.proxy = None
        self._folder = folder
        self._cuttable = cuttable

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def login(self, user):
        return (user, "secret") if self.kind.has_logins else None

    def url(self, user, port=None):
        login = f"{user}:secret@" if self.kind.has_logins else ""
        return f"mqtt://{login}127.0.0.1:{port or self.port}"

    def publish(self, messages, retain=False):
        publish(self.port, messages, retain, login=self.login("feed"))

    def wait_while_moving(self, quiet_seconds, until=lambda: False):
        """Until the monitor has taken nothing for that long."""
        counts, since = None, time.monotonic()
        while time.monotonic() - since < quiet_seconds and not until():
            if (now := self._counts()) != counts:
                counts, since = now, time.monotonic()
            time.sleep(0.1)

    def wait_applied(self, count):
        self.wait_while_moving(10, until=lambda: sum(self._counts()[:2]) >= count)

    def outcome(self, market, late_seconds=0):
        """``late_seconds`` is how long to watch for messages that come, or come again, late."""
        self.wait_while_moving(10 + late_seconds, until=lambda: self._outcome(market).exact)
        self.wait_while_moving(0.3 + late_seconds)
        return self._outcome(market)

    def _start(self):
        self._folder.mkdir(parents=True, exist_ok=True)
        options, config = [*MODELS, "--state", self._folder / "state"], EAGER_SNAPSHOTS
        if self.kind.server:
            self.broker = self.enter_context(self.kind.server(self._folder))
        self.port = self.broker.port if self.broker else free_port()
        if self._cuttable:
            self.proxy = self.enter_context(Proxy(self.port))
        if self.broker:
            options += ["--bus", self.url("volmon", self.proxy and self.proxy.port)]
        else:
            config += f"nats.port = 0\nnats.mqtt_port = {self.port}"
        self.monitor = self.enter_context(ForkedMonitor(self._folder, *options, config=config))

    def _counts(self):
        metrics = self.monitor.scrape()
        totals = [int(metrics.total(f"volmon_{name}_total")) for name in _TOTALS]
        # The total of bars has those made from ticks too.
        try:
            symbol = json.loads(self.monitor.get("/api/symbol?name=BARS"))
        except urllib.error.HTTPError:
            return [0, *totals]
        return [(symbol["diagnostics"] or {}).get("bars", 0), *totals]

    def _outcome(self, market):
        bars, trades, rejected, seen_lost, sessions_lost = self._counts()
        sent_bars = sum("/bars/" in topic for topic, _ in market.messages)
        surplus = bars - sent_bars, trades - (len(market.messages) - sent_bars)
        return Outcome(
            sent=len(market.messages),
            missing=-sum(min(each, 0) for each in surplus),
            extra=sum(max(each, 0) for each in surplus),
            rejected=rejected,
            equal=not differences(self.monitor.scrape().volatility(), market.expected),
            seen_lost=seen_lost,
            sessions_lost=sessions_lost,
        )
