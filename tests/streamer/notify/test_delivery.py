"""Apprise against services on loopback that fail, hang and come back."""

import asyncio
import time

import pytest
from pydantic import SecretStr

from streamer.bus.backoff import Backoff
from streamer.bus.tasks import background_tasks
from streamer.config.settings import Settings
from streamer.notify import delivery, heartbeat
from streamer.notify.ledger import Ledger
from streamer.notify.receiver import Receiver
from streamer.runtime.notices import Notice
from streamer.runtime.service_state import ServiceState
from tests.support.programs.processes import forked_volmon, free_port
from tests.support.programs.receivers import SECRET, Ntfy, Smtp, Webhook

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    monkeypatch.setattr(delivery, "PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(delivery, "SEND_SECONDS", 1.5)
    monkeypatch.setattr(delivery, "Backoff", lambda **_: Backoff(0.05, 0.1))


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


def sending_to(inbox):
    receiver = Receiver(SecretStr(inbox.url), 1)
    ledger = Ledger(None, [receiver.key])

    def tell(number):
        about = f"{number:012x}", "shock", f"<b>日経&{number}", time.time_ns()
        ledger.add(Notice(*about, "It fell", f"<b>日経&{number} fell."), is_wanted=True)

    return delivery.Delivery(receiver, ServiceState(Settings()), lambda: [ledger]), tell


@pytest.mark.parametrize("kind", [Webhook, Ntfy, Smtp])
@pytest.mark.parametrize("trouble", ["failing", "hanging"])
def test_an_event_is_tried_until_it_is_taken_and_keeps_its_id(kind, trouble, caplog):
    async def run(inbox):
        sender, tell = sending_to(inbox)
        inbox.mode = trouble
        async with background_tasks(sender.run()):
            tell(1)
            await until(lambda: sender.health.failures)
            assert (inbox.taken, sender.health.waiting) == ([], 1)
            inbox.mode = "up"
            await until(lambda: sender.health.sent)
        assert (sender.health.waiting, sender.health.problem) == (0, None)

    with kind() as inbox:
        asyncio.run(run(inbox))
    assert {tuple(each.ids) for each in inbox.tried} == {("000000000001",)}
    assert inbox.taken[0].title == "It fell"
    assert inbox.taken[0].body.startswith("<b>日経&1 fell.")
    assert "cannot notify" in caplog.text


def test_a_flood_is_capped_says_so_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(delivery, "BURST", 2)
    monkeypatch.setattr(delivery, "INTERVAL_SECONDS", 3.0)

    async def run(inbox):
        sender, tell = sending_to(inbox)
        async with background_tasks(sender.run()):
            for number in range(6):
                tell(number)
                await (
                    until(lambda n=number: len(inbox.taken) > n)
                    if number < 2
                    else asyncio.sleep(0.1)
                )
            await until(lambda: len(inbox.ids()) == 6)

    with Webhook() as inbox:
        asyncio.run(run(inbox))
    assert [len(each.ids) for each in inbox.taken] == [1, 1, 4]
    assert ["limited" in each.body for each in inbox.taken] == [False, True, True]


def test_the_heartbeat_is_fetched_only_while_the_monitor_is_ready(monkeypatch, caplog):
    monkeypatch.setattr(heartbeat, "INTERVAL_SECONDS", 0.05)

    async def run(inbox):
        service = ServiceState(Settings(), ready=True)
        url = f"http://127.0.0.1:{inbox.port}/{SECRET}"
        async with background_tasks(heartbeat.keep_beating(url, service)):
            await asyncio.sleep(0.3)
            assert inbox.fetches == 0
            service.bus_up = True
            await until(lambda: inbox.fetches > 2)
            assert service.heartbeat_failures == 0
            inbox.mode = "failing"
            await until(lambda: service.heartbeat_failures)

    with Webhook() as inbox:
        asyncio.run(run(inbox))
    assert "HTTP status 503" in caplog.text
    assert SECRET not in caplog.text


def test_notify_test_says_who_took_the_sample():
    with Ntfy() as phone, Webhook() as hook:
        hook.mode = "failing"
        nobody = f"json://127.0.0.1:{free_port()}/{SECRET}"
        result = forked_volmon("notify", "test", phone.url, hook.url, nobody)
    assert result.stdout.splitlines() == [
        "ntfy-1: sent",
        "json-2: not sent: it answered with HTTP status 503",
        "json-3: not sent: it cannot be reached, or did not answer in time",
    ]
    assert (result.returncode, phone.taken[0].title) == (1, "A test from volmon")
    assert SECRET not in result.stderr


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (SECRET, "names no service"),
        (f"pigeon://{SECRET}", "names no service"),
        (f"slack://{SECRET}", "not a complete slack:// URL"),
        ("ntfy://", "not a complete ntfy:// URL"),
        (f"json://user:{SECRET}@127.0.0.1:port", "not a complete json:// URL"),
        (f"https://127.0.0.1/{SECRET}", "write jsons:// for https://"),
    ],
)
def test_a_bad_url_is_refused_at_once_and_not_shown(tmp_path, url, cause):
    (tmp_path / "v.toml").write_text(f'[notify]\nurls = ["{url}"]')
    for command in (("run", "--notify", url), ("config", "check", tmp_path / "v.toml")):
        result = forked_volmon(*command)
        assert (result.returncode, result.stdout) == (2, "")
        assert cause in result.stderr
        assert SECRET not in result.stderr


def test_config_check_shows_no_secret(tmp_path):
    urls = f'urls = ["json://127.0.0.1:9/{SECRET}"]\nheartbeat_url = "http://127.0.0.1:9/{SECRET}"'
    (tmp_path / "v.toml").write_text(f"[notify]\n{urls}")
    result = forked_volmon("config", "check", tmp_path / "v.toml")
    assert (result.returncode, "json-1" in result.stdout) == (0, True)
    assert SECRET not in result.stdout + result.stderr
