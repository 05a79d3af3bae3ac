import contextlib

import pytest

from streamer.bus.publish import base
from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError
from tests.support.programs.mosquitto import Mosquitto, subscribed
from tests.support.programs.nats import Flow, NatsServer, publish, read_log
from tests.support.programs.processes import free_port, wait_for
from tests.support.programs.proxy import Proxy

pytestmark = pytest.mark.slow

NUMBERED = [(f"market/ticks/S{number % 3}", str(number)) for number in range(900)]


def by_topic(messages):
    return {
        name: [int(body) for topic, body in messages if topic[-2:] == name]
        for name in ("S0", "S1", "S2")
    }


def cut_twice(proxy, scheme):
    with Flow(f"{scheme}://127.0.0.1:{proxy.port}", NUMBERED, shares=5) as flow:
        for lost in ("losing_downstream", "losing_upstream"):
            connections = proxy.connections
            flow.surge(1)
            setattr(proxy, lost, True)
            flow.surge(0.5)
            proxy.cut()
            wait_for(lambda before=connections: proxy.connections > before, "a new connection")


def test_jetstream_stores_each_message_once_and_in_order(server):
    with Proxy(server.port) as proxy:
        cut_twice(proxy, "nats")
    messages = [
        (one.topic, one.payload) for part in read_log(server.url)[0].values() for one in part
    ]
    assert by_topic(messages) == by_topic(NUMBERED)


def test_mqtt_delivers_each_message_at_least_once_and_first_in_order(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        subscribed(broker.port, "market/#") as received,
        Proxy(broker.port) as proxy,
    ):
        cut_twice(proxy, "mqtt")
        wait_for(lambda: len(set(received)) == len(NUMBERED), "every message")
    assert [int(body) for _, body in dict.fromkeys(received)] == list(range(len(NUMBERED)))


@pytest.mark.parametrize("scheme", ["mqtt", "nats"])
def test_no_bus_at_the_start_is_an_error_that_hides_the_password(scheme):
    port = free_port()
    with pytest.raises(ServiceError, match=f"cannot reach {scheme}://127.0.0.1:{port}") as raised:
        publish(f"{scheme}://ann:hunter2@127.0.0.1:{port}", NUMBERED)
    assert "hunter2" not in str(raised.value)


def test_a_patient_publisher_waits_for_the_bus(tmp_path, caplog):
    server = NatsServer(tmp_path)
    with contextlib.closing(server), Flow(server.url, NUMBERED, shares=1):
        wait_for(lambda: "waiting for it" in caplog.text, "the first attempt")
        server.start()


def test_a_bus_that_stays_away_ends_an_impatient_publisher(server, monkeypatch):
    def messages():
        yield NUMBERED[0]
        server.kill()
        yield from NUMBERED

    monkeypatch.setattr(base, "PATIENCE_SECONDS", 0.5)
    with pytest.raises(ServiceError, match="messages may not have arrived"):
        publish(server.url, messages())


def test_other_topics_than_the_streams_are_refused(server):
    publish(server.url, [])
    with pytest.raises(InputError, match="other topics"):
        publish(server.url, [], Settings(messages={"ticks_topic": "my/ticks"}))


def test_a_message_over_the_servers_limit_is_refused(server):
    with pytest.raises(InputError, match="bytes is more than"):
        publish(server.url, [("market/ticks/A", "x" * (1 << 20))])
