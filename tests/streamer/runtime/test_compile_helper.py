import subprocess
import sys

import pytest

from tests.support.nats import has_ended
from tests.support.processes import wait_for

FIRST_RUN = """
import os, sys
from estimators import online
from streamer.runtime import compile_helper
from streamer.config.settings import Settings

def announced(*arguments, start=compile_helper.Popen, **options):
    helper = start(*arguments, **options)
    print(helper.pid, flush=True)
    return helper

compile_helper.Popen, os.cpu_count = announced, lambda: 2
with compile_helper.shared_compiling(Settings()):
    online("ewma")
    sys.stdin.read()
"""


@pytest.mark.parametrize("killed", [False, True])
def test_the_helper_fills_the_cache_and_ends_with_its_parent(tmp_path, monkeypatch, killed):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", FIRST_RUN], **pipes) as parent:
        helper = int(parent.stdout.readline())
        wait_for(lambda: list(tmp_path.rglob("standstill.*.nbc")), "a kernel that only fits use")
        assert not has_ended(helper)
        if killed:
            parent.kill()
    wait_for(lambda: has_ended(helper), "the helper's end", timeout=3)


def test_no_helper_starts_once_the_kernels_are_cached():
    command = [sys.executable, "-c", FIRST_RUN]
    outputs = [subprocess.check_output(command, input=b"") for _ in range(2)]
    assert outputs[-1] == b""
