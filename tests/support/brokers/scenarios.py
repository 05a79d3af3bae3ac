"""What can happen to a monitor. Each takes a kind of broker, a folder and a market."""

import random
import time
from typing import NamedTuple

from streamer.errors import ServiceError
from tests.support.brokers.rig import Rig
from tests.support.programs.mosquitto import subscribed
from tests.support.programs.nats import Flow
from tests.support.programs.nats import publish as publish_as_volmon
from tests.support.programs.trials import kill_repeatedly

BURST_MESSAGE_BYTES = 2000


def burst(kind, folder, market):
    """Large messages, as fast as the broker confirms them, while the monitor stands still."""
    padded = [(topic, text.ljust(BURST_MESSAGE_BYTES)) for topic, text in market.messages]
    with Rig(kind, folder) as rig:
        with rig.monitor.frozen():
            publish_as_volmon(rig.url("feed"), padded)
        return rig.outcome(market, kind.redelivery_seconds)


def cut(kind, folder, market):
    """The connection loses what goes one way and breaks; then the same the other way."""
    with Rig(kind, folder, cuttable=True) as rig:
        if rig.broker:
            _cut_the_monitor_off(rig, market.messages)
        else:
            _cut_the_publisher_off(rig, market.messages)
        return rig.outcome(market, kind.redelivery_seconds)


def kill(kind, folder, market, kills):
    """kill -9 of the monitor at random moments, and a quarter as often again while it starts."""
    with Rig(kind, folder) as rig:
        kill_repeatedly(
            *(rig.monitor, rig.port, market.messages, kills, random.Random(1)),
            broker_survives=bool(rig.broker),
            login=rig.login("feed"),
        )
        return rig.outcome(market, kind.redelivery_seconds)


def restart(kind, folder, market):
    """A clean restart of the broker, while it holds a backlog for the monitor."""
    first, backlog, last = _shares(market.messages, 3)
    with Rig(kind, folder) as rig:
        _away_for(rig, first, lambda: rig.publish(backlog))
        if rig.broker:
            rig.broker.stop()
            rig.broker.start()
        rig.monitor.start()
        rig.publish(last)
        return rig.outcome(market)


def retained(kind, folder, market):
    """A clean restart of the monitor, with a backlog that ends in a retained bar."""
    first, backlog = _shares(market.messages, 2)

    def send_backlog():
        rig.publish(backlog[:-1])
        rig.publish(backlog[-1:], retain=True)

    with Rig(kind, folder) as rig:
        _away_for(rig, first, send_backlog)
        rig.monitor.start()
        return rig.outcome(market)


class Refusals(NamedTuple):
    denies: bool
    publisher_told: bool
    counted: int  # of the estimates on a forbidden topic
    blocked: int  # other estimates that did not arrive

    def __str__(self):
        if self.blocked:
            return f"{self.blocked} other estimates missing"
        if not self.denies:
            return "none made"
        told = "publisher told" if self.publisher_told else "publisher not told"
        return f"{told}, {self.counted} of {REFUSED_BARS} estimates counted"


REFUSED_BARS = 20


def refusals(kind, folder, market):
    """A bar on a forbidden topic, and a symbol whose estimates are forbidden beside another."""
    bars = [message for message in market.messages if "/bars/" in message[0]][:REFUSED_BARS]
    denied = [(topic, f'{{"symbol": "DENIED", {text[1:]}') for topic, text in bars]
    with (
        Rig(kind, folder) as rig,
        subscribed(rig.port, "volmon/estimates/BARS", login=rig.login("viewer")) as estimates,
    ):
        rig.publish([each for pair in zip(denied, bars, strict=True) for each in pair])
        rig.wait_while_moving(20, until=lambda: len(set(estimates)) == len(bars))
        counted = int(rig.monitor.scrape().total("volmon_estimates_refused_total"))
        try:
            publish_as_volmon(rig.url("feed"), [("market/bars/DENIED", bars[0][1])])
        except ServiceError as error:
            told = "refused a message" in str(error)
        else:
            told = False
        return Refusals(kind.denies, told, counted, len(bars) - len(set(estimates)))


def _shares(messages, count):
    size = len(messages)
    return [messages[turn * size // count : (turn + 1) * size // count] for turn in range(count)]


def _away_for(rig, before, send_backlog):
    """Leaves the monitor stopped. The embedded broker stops too, so it gets the backlog first."""
    rig.publish(before)
    rig.wait_applied(len(before))
    if not rig.broker:
        with rig.monitor.frozen():
            send_backlog()
    assert rig.monitor.stop() == 0, rig.monitor.log()
    if rig.broker:
        send_backlog()


def _cut_the_monitor_off(rig, messages):
    first, *interrupted, last = _shares(messages, 4)
    rig.publish(first)
    rig.wait_applied(len(first))
    for share, losing in zip(interrupted, ("losing_upstream", "losing_downstream"), strict=True):
        connections = rig.monitor.log().count("connected to")
        setattr(rig.proxy, losing, True)
        rig.publish(share)
        rig.wait_while_moving(0.3)
        rig.proxy.cut()
        rig.monitor.wait_until(
            lambda before=connections: rig.monitor.log().count("connected to") > before, "a return"
        )
        rig.wait_while_moving(0.3)
    rig.publish(last)


def _cut_the_publisher_off(rig, messages):
    with Flow(rig.url("feed", rig.proxy.port), messages, shares=10) as flow:
        for losing in ("losing_downstream", "losing_upstream"):
            flow.surge(1)
            rig.wait_while_moving(0.3)
            setattr(rig.proxy, losing, True)
            flow.surge(0.5)
            time.sleep(0.1)
            rig.proxy.cut()
