import subprocess
import sys

import pytest

from streamer.config.settings import Settings
from streamer.runtime import compile_ahead, compile_helper
from tests.support.programs.nats import has_ended
from tests.support.programs.processes import wait_for

pytestmark = pytest.mark.slow

FIRST_RUN = """
import sys
from estimators import online
from streamer.runtime import compile_helper
from streamer.config.settings import Settings

def announced(*arguments, start=compile_helper.Popen, **options):
    helper = start(*arguments, **options)
    print(helper.pid, flush=True)
    return helper

compile_helper.Popen, compile_helper._cores = announced, lambda: 2
with compile_helper.shared_compiling(Settings(models="garch")):
    online("ewma")
    sys.stdin.read()
"""


@pytest.mark.parametrize("killed", [False, True])
def test_the_helper_fills_the_cache_and_ends_with_its_parent(tmp_path, monkeypatch, killed):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", FIRST_RUN], **pipes) as parent:
        helper = int(parent.stdout.readline())
        wait_for(lambda: list(tmp_path.rglob("flat_runs.*.nbc")), "a kernel that only fits use")
        assert not has_ended(helper)
        if killed:
            parent.kill()
    wait_for(lambda: has_ended(helper), "the helper's end", timeout=3)


def test_no_helper_starts_once_the_kernels_are_cached():
    command = [sys.executable, "-c", FIRST_RUN]
    outputs = [subprocess.check_output(command, input=b"") for _ in range(2)]
    assert outputs[-1] == b""


@pytest.mark.parametrize(
    ("cores", "jobs"),
    [
        (1, []),
        (2, ["clock,ticks,models,fits,rest"]),
        (8, ["clock", "ticks", "models", "fits,rest"]),
    ],
)
def test_a_first_service_leaves_the_fits_to_a_helper_if_it_has_one(monkeypatch, cores, jobs):
    started, whole = [], []

    def idle(command, **options):
        started.append((command[4], subprocess.Popen(["cat"], **options)))
        return started[-1][1]

    monkeypatch.setattr(compile_helper, "Popen", idle)
    monkeypatch.setattr(compile_helper, "_cores", lambda: cores)
    monkeypatch.setattr(compile_helper, "on_first_compile", lambda start: start())
    monkeypatch.setattr(compile_ahead, "compile_kernels", whole.append)
    compile_helper.compile_for_service(Settings(models="garch"))
    for _, helper in started:
        helper.stdin.close()
    assert [own for own, _ in started] == jobs
    assert bool(whole) == (not jobs)


def test_a_helper_gets_through_all_its_jobs():
    command = [
        sys.executable,
        "-m",
        compile_helper.__name__,
        "clock,ticks,models,fits,rest",
        "blend",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as helper:
        assert helper.wait() == 0
