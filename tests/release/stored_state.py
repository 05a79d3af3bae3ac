"""Every model's state in the middle of a series, and the inputs that carry it on."""

import contextlib
import json
import shutil

import estimators
from tests.support.programs import mosquitto, nats
from tests.support.programs.monitor import Monitor
from tests.support.simulated.markets import START_MS, daily_bars, interleaved, ticks

SCHEDULE = {"window": 120, "refit_every": 20, "first_fit": 100}
CONFIG = "\n".join(f"{key} = {value}" for key, value in SCHEDULE.items())
STORES = ("sqlite", "embedded", "cluster")
_SEQUEL_BARS = 30


def online_bars(folder):
    """Those before the snapshot, and those after."""
    rows = [json.loads(payload) for _, payload in daily_bars(folder, "X", 180).messages]
    bars = [{name: row[name] for name in row if name != "time"} for row in rows]
    return bars[:-_SEQUEL_BARS], bars[-_SEQUEL_BARS:]


def online_model(spec):
    return estimators.online(spec, **SCHEDULE)


def carried_on(model, bars):
    """The forecasts that a model gives at once, and after each of these bars."""
    return [model.forecast(), model.forecast(5), *map(model.update, bars)]


def monitor_messages(folder):
    """Daily bars, minute bars merged into longer ones, and ticks: before the stop, and after."""
    minutes = daily_bars(folder, "MERGED", 900, seed=3)
    minutes.messages[:] = [
        (topic, json.dumps(json.loads(payload) | {"time": START_MS + 60_000 * index}))
        for index, (topic, payload) in enumerate(minutes.messages)
    ]
    messages = interleaved(daily_bars(folder, "BARS", 180), minutes, ticks(folder, "TICKS", 1100))
    return messages[:-300], messages[-300:]


@contextlib.contextmanager
def monitor_on(store, folder, state, models):
    """A monitor whose state lives in the folder ``state``, and the URL to publish to."""
    arguments = "--models", ",".join(models)
    config = CONFIG + '\n[symbols.MERGED]\ninterval = "5m"\n[nats]\npartitions = 2'
    with contextlib.ExitStack() as stack:
        if store == "embedded":
            monitor = nats.EmbeddedMonitor(folder, *arguments, config=config)
            url, home = monitor.mqtt_url, monitor.state
        elif store == "sqlite":
            url, home = stack.enter_context(mosquitto.Mosquitto(folder)).url, folder / "state"
            monitor = Monitor(folder, *arguments, "--bus", url, "--state", home, config=config)
        else:
            server = nats.NatsServer(folder)
            url, home = server.url, server.folder / "jetstream"
            monitor = Monitor(folder, *arguments, "--bus", url, config=config)
        if state.exists():
            shutil.copytree(state, home)
        if store == "cluster":
            stack.enter_context(server)
        with monitor:
            yield monitor, url
            assert monitor.stop() == 0
    shutil.rmtree(state, ignore_errors=True)
    shutil.copytree(home, state)
