import logging
import os
import socket

import pytest

from streamer.config.hosts import is_loopback
from streamer.feeds import connection
from streamer.feeds.history import rest
from streamer.feeds.ordering import symbol
from tests.support.exchanges import KEYS
from tests.support.programs.mosquitto import Mosquitto


@pytest.fixture(autouse=True)
def made_up_keys_and_no_way_out(monkeypatch):
    for variable, key in KEYS.items():
        monkeypatch.setenv(variable, key)
    for variable in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(variable)
    resolve, outside = socket.getaddrinfo, []

    def only_loopback(host, *more, **options):
        if not is_loopback(host):
            outside.append(host)
            raise socket.gaierror(f"a test may not look up {host}")
        return resolve(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    yield
    assert not outside


@pytest.fixture(autouse=True)
def quick_and_talkative(monkeypatch, caplog):
    monkeypatch.setattr(connection, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(connection, "OVERLAP_SECONDS", 0.2)
    monkeypatch.setattr(rest, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(symbol, "LAG_PAUSES", (0.0, 0.05))
    monkeypatch.setattr(symbol, "SETTLING_SECONDS", 0.01)
    caplog.set_level(logging.DEBUG, "streamer")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("feeds")) as broker:
        yield broker
