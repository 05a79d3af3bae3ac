"""The embedded broker under faults: the numbers stay those of a replay."""

import json
import os
import random
import signal

import pytest

from tests.support.programs.monitor import assert_reaches
from tests.support.programs.mosquitto import subscribed
from tests.support.programs.nats import (
    EmbeddedMonitor,
    Flow,
    has_ended,
    publish,
    stream_info,
    with_client,
)
from tests.support.programs.processes import wait_for, wait_for_port
from tests.support.simulated.markets import daily_bars

pytestmark = pytest.mark.slow

OFTEN = "[storage]\nsnapshot_every = 0.2"


def test_kill_9_at_random_moments_is_exact_and_leaves_no_broker(tmp_path, session):
    chance = random.Random(1)
    with EmbeddedMonitor(tmp_path, config=OFTEN) as monitor:
        with Flow(monitor.mqtt_url, session.messages, shares=3) as flow:
            for _ in range(3):
                broker = monitor.broker_pids()
                flow.surge(chance.uniform(0.3, 0.7))
                monitor.kill()
                monitor.start()
                assert all(map(has_ended, broker))
        assert_reaches(session.expected, monitor)
        assert monitor.scrape().total("volmon_ticks_total") == session.tick_count

        wait_for(lambda: stream_info(monitor.nats_url).state.first_seq > 1000, "a trimmed log")
        broker = monitor.broker_pids()
        monitor.kill()
        wait_for(lambda: all(map(has_ended, broker)), "the broker to follow its monitor")


def test_a_killed_broker_or_keeper_is_started_again(tmp_path, session):
    with EmbeddedMonitor(tmp_path, config=OFTEN) as monitor:
        with Flow(monitor.nats_url, session.messages, shares=3) as flow:
            for victim in (0, 1):
                flow.surge()
                broker = monitor.broker_pids()
                os.kill(broker[victim], signal.SIGKILL)
                wait_for(lambda pids=broker: all(map(has_ended, pids)), "the old broker to end")
        assert_reaches(session.expected, monitor)
        assert "the embedded broker died" in monitor.log()

        broker = monitor.broker_pids()
        assert monitor.stop() == 0
        assert all(map(has_ended, broker))
        assert "Traceback" not in monitor.log()


def test_a_restart_does_not_publish_old_estimates_again(tmp_path):
    messages = daily_bars(tmp_path, "A", 60).messages

    async def progress(client):
        info = await client.jetstream().stream_info("KV_VOLMON_POINTERS", "$KV.*.published.0")
        return info.state.subjects

    with EmbeddedMonitor(tmp_path) as monitor:
        publish(monitor.nats_url, [(messages[0][0], f"[{','.join(m[1] for m in messages[:59])}]")])
        wait_for(lambda: with_client(monitor.nats_url, progress), "the progress to be noted")
        supervisor, _ = monitor.broker_pids()
        monitor.kill()
        wait_for(lambda: has_ended(supervisor), "the old broker to end")
        monitor.start(wait=False)
        wait_for_port(monitor.mqtt_port)
        with subscribed(monitor.mqtt_port, "volmon/estimates/A") as received:
            publish(monitor.mqtt_url, messages[59:])
            wait_for(lambda: received, "an estimate")
        assert json.loads(received[0][1])["time"] == json.loads(messages[59][1])["time"]


def test_quick_restarts_leave_no_consumers_behind(tmp_path):
    with EmbeddedMonitor(tmp_path) as monitor:
        for message in daily_bars(tmp_path, "A", 2).messages:
            publish(monitor.mqtt_url, [message])
            monitor.kill()
            monitor.start()
        publish(monitor.mqtt_url, [message])
        assert stream_info(monitor.nats_url, "$MQTT_rmsgs").state.consumer_count == 1
