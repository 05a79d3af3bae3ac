"""Our client against a real Mosquitto, with plain paho at the other end."""

import asyncio

import pytest
from msgspec.structs import replace
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamer.bus.address import BusAddress
from streamer.bus.mqtt.protocol.client import Session
from streamer.bus.mqtt.protocol.dial import dial
from streamer.bus.mqtt.protocol.errors import MqttError
from streamer.bus.mqtt.protocol.packets import Publication
from tests.support.programs.mosquitto import Mosquitto, mqtt_client, publish, subscribed
from tests.support.programs.processes import wait_for
from tests.support.programs.proxy import Proxy

pytestmark = pytest.mark.slow

# Around each size at which a packet's length takes one more byte.
SIZES = [0, *range(115, 130), *range(16_370, 16_386), 2_100_000]
MESSAGES = [("é/x", bytes([size % 251]) * size) for size in SIZES]

both_versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


@pytest.fixture
def port(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker.port


def connected(port, version, keepalive=60, receive=None):
    session = Session("tested", 60, True, keepalive, 100)
    return dial(BusAddress("mqtt", "127.0.0.1", port), session, version, receive)


async def until(condition):
    await asyncio.to_thread(wait_for, condition, "the broker")


@both_versions
def test_messages_of_every_size_go_out_and_are_confirmed(port, version):
    async def send():
        confirmed = []
        async with connected(port, version) as client:
            for message in MESSAGES:
                client.send(*message, confirmed.append)
            await until(lambda: confirmed == [0] * len(MESSAGES))

    with subscribed(port, "#") as received:
        asyncio.run(send())
        wait_for(lambda: len(received) == len(MESSAGES), "all messages")
    assert received == MESSAGES


@both_versions
def test_messages_come_in_and_only_the_unacknowledged_come_again(port, version):
    got = []

    def receive(client, publication):
        got.append(publication)
        if publication.packet_id and len(got) < len(MESSAGES):
            client.acknowledge([publication.packet_id])

    async def run():
        async with connected(port, version, receive=receive) as client:
            await client.subscribe(["#"])
            await asyncio.to_thread(publish, port, MESSAGES)
            await until(lambda: len(got) == len(MESSAGES))
            await client.round_trip()  # the acknowledgements have arrived
        async with connected(port, version, receive=receive) as client:
            assert client.resumed
            await until(lambda: len(got) > len(MESSAGES))

    asyncio.run(run())
    assert [(each.topic, each.payload, each.again) for each in got[:-1]] == [
        (*message, False) for message in MESSAGES
    ]
    assert got[-1] == replace(got[-2], again=True)


def test_properties_are_no_part_of_the_payload(port):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("name", "v" * 300)
    got = []

    def publish_with_properties():
        with mqtt_client(port, protocol=MQTTProtocolVersion.MQTTv5) as client:
            client.publish("t", b"payload", properties=properties).wait_for_publish()

    async def run():
        async with connected(port, "5", receive=lambda _, m: got.append(m)) as client:
            await client.subscribe(["#"])
            await asyncio.to_thread(publish_with_properties)
            await until(lambda: got)

    asyncio.run(run())
    assert got == [Publication("t", b"payload", 0, False, False)]


def test_a_pause_holds_messages_back_until_resumed(port):
    def pause(client, _):
        client.pause()

    async def run():
        async with connected(port, "5", receive=pause) as client:
            await client.subscribe(["#"])
            await asyncio.to_thread(publish, port, [("t", b"")] * 3)
            for count in (1, 2, 3):
                await until(lambda count=count: client.received >= count)
                await asyncio.sleep(0.05)
                assert client.received == count
                client.resume()

    asyncio.run(run())


def test_a_silently_dead_connection_is_noticed(port):
    async def run(proxy):
        async with connected(proxy.port, "3.1.1", keepalive=1) as client:
            proxy.losing_downstream = True
            await client.until_lost()

    with Proxy(port) as proxy, pytest.raises(MqttError, match="Keep alive timeout"):
        asyncio.run(run(proxy))


@pytest.mark.parametrize("answer", [b"", b"\xff" * 8, b"\x30\x01\x00", b"\x20\x02\x00\x63"])
def test_a_server_that_is_no_broker_is_an_error(answer):
    async def run():
        async def reply(reader, writer):
            await reader.read(1024)
            writer.write(answer)
            writer.close()

        async with await asyncio.start_server(reply, "127.0.0.1", 0) as server:
            with pytest.raises(MqttError, match=r"without an answer|does not speak MQTT"):
                async with connected(server.sockets[0].getsockname()[1], "5"):
                    pass

    asyncio.run(run())


def test_no_more_is_unconfirmed_than_the_brokers_receive_maximum(tmp_path):
    async def run(proxy):
        async with connected(proxy.port, "5") as client:
            proxy.losing_downstream = True
            for _ in range(10):
                client.send("t", b"", print)
            await asyncio.sleep(0.05)
            await until(lambda: len(received) >= 3)

    with (
        Mosquitto(tmp_path, "max_inflight_messages 3") as broker,
        subscribed(broker.port, "t") as received,
        Proxy(broker.port) as proxy,
    ):
        asyncio.run(run(proxy))
        publish(broker.port, [("t", b"last")])
        wait_for(lambda: ("t", b"last") in received, "the last message")
    assert len(received) == 4
