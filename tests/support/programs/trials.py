"""Killing a monitor again and again while messages are published."""

import threading
import time

from tests.support.programs.mosquitto import publish

# So that kills land inside snapshots too.
EAGER_SNAPSHOTS = 'storage.snapshot_every = "50ms"\n'


def kill_repeatedly(monitor, port, messages, kills, rng, broker_survives=True, login=None):
    """Send the messages in rounds, with a kill -9 in each.

    A broker that survives gets messages during the kill and while the monitor is down. One that
    dies with the monitor confirms the round first, since a publisher's retry is a new message.
    """
    start_seconds = 1.0
    for turn in range(kills):
        share = messages[turn * len(messages) // kills : (turn + 1) * len(messages) // kills]
        if broker_survives:
            _kill_in_mid_stream(monitor, port, share, rng, login)
        else:
            publish(port, share, login=login)
            time.sleep(rng.expovariate(50))
            monitor.kill()
        if rng.random() < 0.25:
            monitor.start(wait=False)
            time.sleep(rng.uniform(0.2, 1) * start_seconds)  # somewhere in start-up and recovery
            monitor.kill()
        began = time.monotonic()
        monitor.start()
        start_seconds = time.monotonic() - began


def _kill_in_mid_stream(monitor, port, messages, rng, login):
    fatal = rng.randrange(len(messages))
    killer = threading.Timer(rng.uniform(0, 0.01), monitor.kill)

    def paced():
        for index, message in enumerate(messages):
            if index == fatal:
                killer.start()
            if index % 20 == 0:
                time.sleep(0.005)
            yield message

    publish(port, paced(), login=login)
    killer.join()
