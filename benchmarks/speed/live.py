"""Live ticks over Mosquitto: `volmon run --state` against an aiomqtt client that only decodes.

Each drains the same backlog of real quotes from the broker, so no publisher competes for the cores.
The bare client's rate is the better of MQTT 3.1.1 and 5.
The quotes are dealt to ten symbols. At a live pace they are stamped 100 a second for each symbol;
at their own times about 60 make a bar, so that the models and the estimates weigh far more.
"""

import asyncio
import csv
import json
import tempfile
import time
from datetime import datetime
from pathlib import Path

import aiomqtt
import numpy as np
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from pydantic import TypeAdapter
from typing_extensions import TypedDict

from benchmarks.harness import market_data, print_table
from tests.support.programs.monitor import Monitor
from tests.support.programs.mosquitto import Mosquitto, publish

SYMBOLS = 10
MESSAGES = {1: 50_000, 100: 15_000}  # by ticks a message
VERSIONS = (aiomqtt.ProtocolVersion.V311, aiomqtt.ProtocolVersion.V5)
ROUNDS = 3
WEEK_MS = 7 * 86_400_000


class Quote(TypedDict):
    time: int
    bid: float
    ask: float


def quotes(count: int, own_times: bool) -> list[Quote]:
    """The file's quotes, repeated a week later as often as it takes."""
    with (market_data() / "intraday" / "ticks_NYSE_quotes.csv").open() as lines:
        rows = list(csv.DictReader(lines))
    times = [int(datetime.fromisoformat(row["timestamp"]).timestamp() * 1000) for row in rows]
    result: list[Quote] = []
    for index in range(count):
        lap, at = divmod(index, len(rows))
        stamp = times[at] + lap * WEEK_MS if own_times else times[0] + 10 * index
        result.append({"time": stamp, "bid": float(rows[at]["bid"]), "ask": float(rows[at]["ask"])})
    return result


def backlog(size: int, own_times: bool) -> list[tuple[str, str]]:
    ticks = quotes(MESSAGES[size] * size // SYMBOLS, own_times)
    groups = [ticks[start : start + size] for start in range(0, len(ticks), size)]
    payloads = [json.dumps(group if size > 1 else group[0]) for group in groups]
    return [(f"market/ticks/S{n}", payload) for payload in payloads for n in range(SYMBOLS)]


def bare_client(port: int, version: aiomqtt.ProtocolVersion) -> aiomqtt.Client:
    properties = Properties(PacketTypes.CONNECT)
    properties.SessionExpiryInterval, properties.ReceiveMaximum = 600, 10_000
    lasting = (
        {"clean_start": False, "properties": properties}
        if version is aiomqtt.ProtocolVersion.V5
        else {"clean_session": False}
    )
    return aiomqtt.Client("127.0.0.1", port, identifier=version.name, protocol=version, **lasting)


async def subscribe(port: int) -> None:
    for version in VERSIONS:
        async with bare_client(port, version) as client:
            await client.subscribe("market/ticks/#", qos=1)


async def bare_rate(port: int, version: aiomqtt.ProtocolVersion, size: int) -> float:
    decode = TypeAdapter(list[Quote] if size > 1 else Quote).validate_json
    async with bare_client(port, version) as client:
        started, count = time.perf_counter(), 0
        async for message in client.messages:
            decode(message.payload)
            count += 1
            if count == MESSAGES[size]:
                break
        return count * size / (time.perf_counter() - started)


def applied(monitor: Monitor) -> int:
    status = json.loads(monitor.get("/api/status"))
    return int(status["ticks"] + status["rejected"])


def rates(messages: list[tuple[str, str]], size: int) -> tuple[float, float]:
    """The bare client's ticks a second, and ours."""
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name)) as broker,
        Monitor(Path(name), "--bus", broker.url, "--state", Path(name) / "state") as monitor,
    ):
        asyncio.run(subscribe(broker.port))
        with monitor.frozen():
            publish(broker.port, messages)
            started = time.perf_counter()
        total = MESSAGES[size] * size
        monitor.wait_until(lambda: applied(monitor) >= total, "the last tick")
        ours = total / (time.perf_counter() - started)
        monitor.stop()
        bare = max(asyncio.run(bare_rate(broker.port, version, size)) for version in VERSIONS)
    return bare, ours


def compare(size: int, own_times: bool) -> list[str]:
    messages = backlog(size, own_times)
    rounds = np.array([rates(messages, size) for _ in range(ROUNDS)])
    bare, ours = np.median(rounds, axis=0)
    ratios = "{:.0%} ({:.0%} to {:.0%})".format(
        *np.percentile(rounds[:, 1] / rounds[:, 0], [50, 0, 100])
    )
    work = f"{size} a message, " + ("own times" if own_times else "live pace")
    return [work, f"{bare:,.0f}", f"{ours:,.0f}", ratios, "50%"]


def main() -> None:
    print_table(
        ["ticks a second", "bare aiomqtt", "volmon, durable", f"ratio, of {ROUNDS}", "target"],
        [compare(size, own_times) for size in MESSAGES for own_times in (False, True)],
    )


if __name__ == "__main__":
    main()
