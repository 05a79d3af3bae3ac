"""The embedded broker without the service around it."""

import asyncio
import socket

import pytest

from streamer.bus import embedded
from streamer.bus.address import parse_bus
from streamer.bus.embedded import embedded_broker
from streamer.bus.nats.connection import connected
from streamer.bus.nats.streams import Role, ensure_log
from streamer.config.settings import Settings
from streamer.errors import InputError, ServiceError
from tests.support.nats import publish, stream_info


def on_broker(folder, action=lambda broker: broker, free_ports=False, security=None, **nats):
    settings = Settings(nats={"mqtt_port": 0, "port": 0} | nats, security=security or {})

    async def run():
        async with embedded_broker(settings, folder, free_ports) as broker:
            return await asyncio.to_thread(action, broker)

    return asyncio.run(run())


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


@pytest.mark.parametrize("key", ["mqtt_port", "port"])
def test_a_busy_port_names_its_setting_or_moves(tmp_path, busy_port, key, caplog):
    with pytest.raises(ServiceError, match=rf"{busy_port}.*nats\.{key} "):
        on_broker(tmp_path, **{key: busy_port})
    broker = on_broker(tmp_path, free_ports=True, **{key: busy_port})
    assert not any(url.endswith(f":{busy_port}") for url in broker)
    assert f"port {busy_port} is busy" in caplog.text


def test_a_busy_default_nats_port_always_moves(tmp_path, busy_port, monkeypatch, caplog):
    monkeypatch.setattr(embedded, "DEFAULT_NATS_PORT", busy_port)
    broker = on_broker(tmp_path, port=None)
    assert f"so NATS is on port {broker.nats_url.rpartition(':')[2]}" in caplog.text


def test_a_server_that_cannot_start_is_quoted(tmp_path):
    script = tmp_path / "server"
    script.write_text("#!/bin/sh\necho 'unknown field mqtt' >&2\nexit 1\n")
    with pytest.raises(InputError, match="not executable"):
        on_broker(tmp_path, server=script)
    script.chmod(0o755)
    with pytest.raises(ServiceError, match="did not start: unknown field mqtt"):
        on_broker(tmp_path, server=script)


def test_all_that_was_acknowledged_is_in_the_store_after_a_stop(tmp_path):
    messages = [("market/ticks/A", "{}")] * 2000
    on_broker(tmp_path, lambda broker: publish(broker.mqtt_url, messages))
    assert on_broker(tmp_path, lambda broker: stream_info(broker.nats_url).state.messages) == 2000


def test_a_login_guards_both_ports(tmp_path):
    def attempt(broker):
        for url in broker:
            with pytest.raises(ServiceError, match="refused the login"):
                publish(url, [])
            publish(url.replace("//", "//ann:1%22%24x@"), [("market/ticks/A", "{}")])

    on_broker(tmp_path, attempt, security={"username": "ann", "password": '1"$x'})


def test_it_takes_no_further_workers(tmp_path):
    async def join(url, settings):
        async with connected(parse_bus(url, settings.security), settings) as client:
            await ensure_log(client, settings, Role.WORKER)

    with pytest.raises(InputError, match="embedded broker of another monitor"):
        on_broker(tmp_path, lambda broker: asyncio.run(join(broker.nats_url, Settings())))
