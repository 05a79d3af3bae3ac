"""A running monitor tells of a crash, whatever happens to it or to the receiver meanwhile."""

import contextlib
import json
import time

import pytest

from streamer.core.records import Message
from streamer.core.timeunits import DAY, format_time
from streamer.state.log import Log, LogBatch, encode_batch
from tests.support.programs import mosquitto, nats
from tests.support.programs.monitor import ForkedMonitor
from tests.support.programs.receivers import SECRET, Ntfy, Webhook
from tests.support.venues import Coinbase

pytestmark = pytest.mark.slow

CONFIG = """
log_level = "debug"
models = ["ewma"]
alert_events = true
nats = { lease = 2, partitions = 2 }
"""
OFTEN = CONFIG + "[storage]\nsnapshot_every = 0.3\n"


def day(symbol, days_ago, close):
    date = format_time(time.time_ns() - days_ago * DAY, daily=True)
    return f"market/bars/{symbol}", json.dumps({"time": date, "close": close})


def history(*symbols):
    """It has a crash of its own, long ago, and ends yesterday at 100."""
    closes = [(100 + back % 2 + back / 1e4) * (1.4 if back > 150 else 1) for back in range(250)]
    return [day(each, 1 + back, closes[back]) for back in range(249, -1, -1) for each in symbols]


def events_of(monitor):
    return json.loads(monitor.get("/api/events"))["events"]


@contextlib.contextmanager
def monitor_on(store, folder, *arguments, config=CONFIG):
    with contextlib.ExitStack() as stack:
        if store == "embedded":
            monitor = nats.EmbeddedMonitor(folder, *arguments, config=config)
            url = monitor.nats_url
        else:
            url = stack.enter_context(mosquitto.Mosquitto(folder)).url
            arguments += "--bus", url, "--state", folder / "state"
            monitor = ForkedMonitor(folder, *arguments, config=config)
        yield stack.enter_context(monitor), url


def test_ticks_within_the_days_bar_make_one_message_and_all_agree(tmp_path):
    with (
        Ntfy() as phone,
        Webhook() as stuck,
        monitor_on("sqlite", tmp_path, "--notify", stuck.url, "--notify", phone.url) as (
            monitor,
            url,
        ),
    ):
        stuck.mode = "hanging"
        nats.publish(url, history("A", "B", "C"))
        monitor.wait_total("volmon_bars_total", 750)
        sent_at = time.time()
        for symbol, price in (("A", 93), ("B", 88)):
            ticks = [{"time": sent_at + at / 1000, "price": price} for at in range(4)]
            nats.publish(url, [(f"market/ticks/{symbol}", json.dumps(ticks))])
        monitor.wait_until(lambda: "A fell" in phone.text(), "the message")
        events, metrics = events_of(monitor), monitor.scrape()
        rows = json.loads(monitor.get("/api/symbols?sort=-severity"))
        assert 'id="dailyshock"' in monitor.get("/runbook")
    assert phone.taken[0].title == "B fell 12.0%, and 1 more"
    assert "Of 3 symbols, 2 have had a shock." in phone.text()
    assert sorted(phone.ids()) == sorted(event["id"] for event in events)
    assert all(event["id"] in monitor.log() for event in events)
    assert [(row["symbol"], row["shock"]) for row in rows["symbols"]] == [
        ("B", 1),
        ("A", 1),
        ("C", 0),
    ]
    assert rows["in_trouble"] == metrics.total("volmon_shock") == 2
    assert metrics.total("volmon_day_move_ratio", symbol="B") == pytest.approx(-0.12)
    assert SECRET not in monitor.log() + repr(metrics.samples)


@pytest.mark.parametrize("store", ["sqlite", "embedded"])
@pytest.mark.parametrize("config", [CONFIG, OFTEN], ids=["from the log", "past a snapshot"])
def test_no_event_is_lost_to_a_kill_while_the_receiver_is_down(tmp_path, store, config):
    with (
        Ntfy() as hook,
        monitor_on(store, tmp_path, "--notify", hook.url, config=config) as both,
    ):
        (monitor, url), hook.mode = both, "failing"
        # The correction takes both back, so only the stored events can tell of them.
        nats.publish(url, [*history("A"), day("A", 0, 80), day("A", 0, 100.5)])
        monitor.wait_until(lambda: "cannot notify" in monitor.log(), "a first attempt")
        monitor.kill()
        hook.mode = "up"
        monitor.start()
        monitor.wait_until(lambda: monitor.scrape().total("volmon_notifications_sent_total"), "it")
        assert monitor.stop() == 0
        monitor.start()
        assert len(events_of(monitor)) == 3
        assert monitor.scrape().total("volmon_notifications_waiting") == 0
    assert [each.ids for each in hook.taken] == [hook.tried[0].ids]
    assert "A fell 20.0%" in hook.text()
    assert SECRET not in monitor.log()


def test_a_bar_that_was_logged_and_never_applied_still_gives_its_events(tmp_path):
    with Webhook() as hook, monitor_on("sqlite", tmp_path, "--notify", hook.url) as (monitor, url):
        nats.publish(url, history("A"))
        monitor.wait_total("volmon_bars_total", 250)
        assert monitor.stop() == 0
        topic, payload = day("A", 0, 80)
        with contextlib.closing(Log(tmp_path / "state/log.db")) as log:
            log.append(
                encode_batch(LogBatch([Message(topic, payload.encode(), time.time_ns())], [0]))
            )
        with mosquitto.subscribed(int(url.rpartition(":")[2]), "volmon/events/#") as heard:
            monitor.start()
            monitor.wait_until(lambda: hook.taken and len(heard) >= 2, "the events")
    published = {event["event"]: event for event in (json.loads(each) for _, each in heard)}
    assert (published["alert_level"]["alert_level"], published["shock"]["direction"]) == (2, "down")
    assert sorted(hook.ids()) == sorted(published[kind]["id"] for kind in ("alert_level", "shock"))


def test_a_worker_that_takes_over_delivers_what_the_dead_one_could_not(tmp_path):
    with Webhook() as hook, nats.NatsServer(tmp_path) as server:
        hook.mode = "hanging"
        arguments = "--bus", server.url, "--notify", hook.url
        with ForkedMonitor(tmp_path, *arguments, config=OFTEN) as first:
            crashes = [day(each, 0, close) for close in (80, 100.5) for each in "ABCD"]
            nats.publish(server.url, history(*"ABCD") + crashes)
            first.wait_until(lambda: hook.tried, "a first attempt")
            told = {event["id"] for event in events_of(first)}
            first.kill()
        hook.mode = "up"
        with ForkedMonitor(tmp_path, *arguments, config=OFTEN) as second:
            second.wait_until(lambda: set(hook.ids()) >= told, "every event")
    assert len(told) == 12
    assert sorted(hook.ids()) == sorted(told)


def test_settings_choose_kinds_and_symbols_and_the_log_has_all(tmp_path):
    with Webhook() as hook:
        config = f'{CONFIG}[notify]\nurls = ["{hook.url}"]\nkinds = ["shock"]\nsymbols = ["B*"]\n'
        config += 'public_url = "https://volmon.example/"'
        with monitor_on("embedded", tmp_path, config=config) as (monitor, url):
            nats.publish(url, [*history("A", "B"), day("A", 0, 70), day("B", 0, 80)])
            monitor.wait_until(lambda: hook.taken, "the message")
            assert len(events_of(monitor)) == 4
    assert (hook.taken[0].title, len(hook.ids())) == ("B fell 20.0%", 1)
    assert hook.text().endswith("https://volmon.example/#B")


def test_one_command_follows_an_exchange_and_tells_of_its_crash_but_not_of_its_past(tmp_path):
    with Coinbase(days=400, busy_days=2) as venue, Ntfy() as phone:
        deals = venue.record.deals
        deals[:800] = [deal._replace(price=1.4 * deal.price) for deal in deals[:800]]
        feed = f"coinbase:{venue.symbol}", "--url", venue.url, "--rest-url", venue.rest_url
        with nats.EmbeddedMonitor(tmp_path, "--feed", *feed, "--notify", phone.url) as monitor:
            monitor.wait_until(lambda: "is live" in monitor.log(), "the warm-up")
            add = venue.record.add
            deals.append(add()._replace(price=round(0.7 * deals.pop().price, 2)))
            venue.trade(5)
            monitor.wait_until(lambda: " fell " in phone.text(), "the message")
    assert phone.text().count(" fell ") == 1
    assert f"{venue.symbol} fell " in phone.taken[-1].title
    assert " today, to " in phone.taken[-1].body
