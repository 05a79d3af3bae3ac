"""Starting real programs on loopback, and waiting for them."""

import contextlib
import itertools
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.programs.forks import Forked

VOLMON = (sys.executable, "-m", "streamer")
# Below the range that outgoing connections draw from, so that none takes a port before its server
# does. Each test worker has a stretch of its own.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", f"gw{os.getpid()}").removeprefix("gw"))
_PORTS = itertools.cycle(range(first := 10_000 + _WORKER % 20 * 1000, first + 1000))


def free_port():
    for port in itertools.islice(_PORTS, 1000):
        with contextlib.suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no loopback port is free")


def program(name):
    """The path of a system program; skips the test if it is not installed."""
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def wait_for(condition, what, timeout=90):
    """Poll until ``condition()`` is true, and return its value. OSError counts as not yet."""
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise TimeoutError(f"waited {timeout} s for {what}")


def wait_for_port(port):
    def accepts():
        socket.create_connection(("127.0.0.1", port), timeout=1).close()
        return True

    wait_for(accepts, f"port {port}")


def running(command, **popen_options):
    return stopped_afterwards(subprocess.Popen([str(word) for word in command], **popen_options))


@contextlib.contextmanager
def stopped_afterwards(process):
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def volmon(*arguments, **run_options):
    """Run one volmon command to its end."""
    command = [*VOLMON, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **run_options)


def forked_volmon(*arguments):
    """The same, for a command whose start is not what is being tested."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        with stopped_afterwards(Forked(arguments, *outputs)) as process:
            code = process.wait(240)
        return subprocess.CompletedProcess(process.args, code, *map(Path.read_text, outputs))
