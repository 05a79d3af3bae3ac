"""What reaching inside paho and nats-py gains, in CPU time against their public interfaces."""

import asyncio
import tempfile
import time
from pathlib import Path

import nats.aio.client
import paho.mqtt.client as paho

from benchmarks.harness import print_table
from streamer.bus.address import BusAddress
from streamer.bus.mqtt.protocol.client import Session
from streamer.bus.mqtt.protocol.dial import dial
from tests.support.programs.mosquitto import Mosquitto, mqtt_client
from tests.support.programs.nats import NatsServer, publish, with_client

MESSAGES, ROUNDS = 20_000, 3
SNAPSHOT_MEGABYTES = 100
LIBRARY_READ_BYTES = 32 << 10


def paho_seconds(port: int) -> float:
    """To receive and acknowledge the backlog."""
    received = []

    def receive(client, _data, message):
        received.append(message.payload)
        client.ack(message.mid, message.qos)

    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "paho", False, manual_ack=True)
    client.on_message = receive
    started = time.process_time()
    client.connect("127.0.0.1", port)
    while len(received) < MESSAGES:
        client.loop()
    client.disconnect()
    return time.process_time() - started


async def our_seconds(port: int) -> float:
    def receive(client, message):
        client.acknowledge([message.packet_id])

    started = time.process_time()
    session = Session("ours", 60, True, 60, 65_535)
    async with dial(BusAddress("mqtt", "127.0.0.1", port), session, "3.1.1", receive) as client:
        while client.received < MESSAGES:
            await asyncio.sleep(0.01)
    return time.process_time() - started


def mqtt_round(folder: Path) -> tuple[float, float]:
    with Mosquitto(folder, "max_inflight_messages 10000") as broker:
        for name in ("paho", "ours"):
            with mqtt_client(broker.port, session=name) as client:
                client.subscribe("#", qos=1)
                client.publish("$none", qos=1).wait_for_publish()
        publish(broker.url, [("market/ticks/X", '{"time":1700000000,"price":100.5}')] * MESSAGES)
        return paho_seconds(broker.port), asyncio.run(our_seconds(broker.port))


def nats_round(folder: Path) -> tuple[float, float]:
    async def store(client):
        bucket = await client.jetstream().create_object_store("B")
        await bucket.put("snapshot", bytes(SNAPSHOT_MEGABYTES << 20))

    async def load(client):
        bucket = await client.jetstream().object_store("B")
        started = time.process_time()
        await bucket.get("snapshot")
        return time.process_time() - started

    with NatsServer(folder) as server:
        with_client(server.url, store)
        ours = nats.aio.client.DEFAULT_BUFFER_SIZE
        nats.aio.client.DEFAULT_BUFFER_SIZE = LIBRARY_READ_BYTES
        public = with_client(server.url, load)
        nats.aio.client.DEFAULT_BUFFER_SIZE = ours
        return public, with_client(server.url, load)


def main() -> None:
    rows = []
    jobs = {
        f"paho: {MESSAGES:,} ticks": mqtt_round,
        f"nats-py: {SNAPSHOT_MEGABYTES} MB of snapshot": nats_round,
    }
    for name, job in jobs.items():
        with tempfile.TemporaryDirectory() as folder:
            public, ours = map(min, zip(*(job(Path(folder)) for _ in range(ROUNDS)), strict=True))
        rows.append([name, f"{public:.3f}", f"{ours:.3f}", f"{public / ours:.1f}"])
    print_table([f"CPU seconds, best of {ROUNDS}", "public interface", "volmon", "ratio"], rows)


if __name__ == "__main__":
    main()
