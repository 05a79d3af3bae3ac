"""Starting, refusing to start, and stopping."""

import os
import signal
import socket
from pathlib import Path

import pytest

from tests.support.programs.monitor import Monitor
from tests.support.programs.mosquitto import Mosquitto, publish
from tests.support.programs.processes import free_port, volmon, wait_for
from tests.support.simulated.markets import daily_bars

pytestmark = pytest.mark.slow

FREE_PORTS = "nats.port = 0\nnats.mqtt_port = 0"


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return children + [each for child in children for each in descendants(child)]


def refusal(*arguments):
    result = volmon("run", "--listen", "127.0.0.1:0", *arguments)
    assert "Traceback" not in result.stderr
    return result.returncode, result.stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_with_no_child_left(tmp_path, number):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with Monitor(tmp_path, config=FREE_PORTS, env={"TMPDIR": str(scratch)}) as monitor:
        children = descendants(monitor.process.pid)
        monitor.process.send_signal(number)
        monitor.process.send_signal(number)
        assert monitor.process.wait(60) == 0
    assert children
    assert not [pid for pid in children if os.path.exists(f"/proc/{pid}")]
    assert not list(scratch.iterdir())
    assert "ready: publish to mqtt://" in monitor.log()
    assert "Traceback" not in monitor.log()


def test_kill_9_leaves_no_temporary_store(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with Monitor(tmp_path, config=FREE_PORTS, env={"TMPDIR": str(scratch)}) as monitor:
        assert list(scratch.iterdir())
        monitor.kill()
    wait_for(lambda: not list(scratch.iterdir()), "the store to be removed")


def test_a_signal_does_not_wait_for_the_compiler(tmp_path):
    empty_cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with Monitor(tmp_path, config=FREE_PORTS, env=empty_cache, wait=False) as monitor:
        monitor.wait_until(lambda: "compiling" in monitor.log(), "the compiler")
        children = descendants(monitor.process.pid)
        assert monitor.stop() == 0
    assert not [pid for pid in children if os.path.exists(f"/proc/{pid}")]
    assert "ready" not in monitor.log()


def test_it_waits_for_its_broker_and_is_not_ready_meanwhile(tmp_path):
    with Mosquitto(tmp_path) as broker:
        broker.stop()
        with Monitor(tmp_path, "--bus", broker.url, wait=False) as monitor:
            monitor.wait_until(lambda: "cannot reach" in monitor.log(), "a complaint")
            assert monitor.get("/healthz")
            with pytest.raises(OSError, match="503"):
                monitor.get("/readyz")
            broker.start()
            monitor.wait_ready()
            broker.stop()
            assert monitor.stop() == 0
    assert "Traceback" not in monitor.log()


def test_a_state_folder_serves_one_process_and_follows_a_change_of_topics(tmp_path, broker):
    options = ["--bus", broker.url, "--state", tmp_path / "state"]
    bars = daily_bars(tmp_path, "X", 2).messages
    with Monitor(tmp_path, *options):
        code, said = refusal(*options)
        assert (code, "in use by another volmon" in said) == (1, True)
    with Monitor(tmp_path, *options, config='messages.bars_topic = "candles"') as monitor:
        publish(broker.port, [bars[0], ("candles/X", bars[1][1])])
        monitor.wait_total("volmon_bars_total", 1)
        assert monitor.scrape().total("volmon_rejected_total") == 0


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        code, said = refusal("--listen", address, "--bus", f"mqtt://127.0.0.1:{free_port()}")
    assert (code, f"cannot listen on {address}" in said) == (1, True)


def test_an_unusable_file_in_the_state_folder_is_named(tmp_path):
    (tmp_path / "nats").touch()
    code, said = refusal("--state", tmp_path)
    assert (code, f"cannot use {tmp_path / 'nats'}" in said) == (1, True)


def test_unreadable_history_is_a_usage_error(tmp_path, broker):
    (tmp_path / "junk.csv").write_text("nothing of use\n")
    for name in ("absent.csv", "junk.csv"):
        code, said = refusal("--bus", broker.url, "--history", tmp_path / name)
        assert (code, name in said) == (2, True)
