import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="Count a skip as a failure.")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def _only_slow_tests_start_programs(request, monkeypatch):
    if request.node.get_closest_marker("slow"):
        return
    start = subprocess.Popen.__init__

    def guarded(*args, **kwargs):
        caller = sys._getframe(1)
        while caller.f_globals["__name__"].startswith(("subprocess", "asyncio")):
            caller = caller.f_back
        # Libraries may start what they like, as matplotlib does to list fonts.
        if caller.f_globals["__name__"].startswith("tests."):
            pytest.fail("a test that starts a program needs @pytest.mark.slow")
        start(*args, **kwargs)

    monkeypatch.setattr(subprocess.Popen, "__init__", guarded)


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data, which is not ours to ship."""
    folder = os.environ.get("VOLMON_TEST_DATA")
    if not folder:
        pytest.skip("VOLMON_TEST_DATA does not name the folder of real market data")
    return Path(folder).resolve()
