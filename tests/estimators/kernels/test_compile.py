import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

CALLER = """
from callee import inner
from estimators.kernels.compile import kernel

@kernel
def outer():
    return inner()
"""
CALLEE = """
from estimators.kernels.compile import kernel

@kernel
def inner():
    return {}
"""


def test_a_cached_kernel_follows_a_change_to_one_that_it_calls(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    script = "from caller import outer; print(outer(), len(outer.stats.cache_hits))"
    printed = []
    for value in (1, 1, 22):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        printed.append(output.split())
    assert printed == [["1", "0"], ["1", "1"], ["22", "0"]]


BOUND = """
import sys
from caller import outer
from estimators.kernels.bind import bind_kernel
print(bind_kernel(outer)(), len(outer.stats.cache_hits))
print("estimators.kernels.numba_private" in sys.modules)
"""
UNTESTED = "import numba; numba.__version__ = '99.0.0'"
# Root can write anywhere, so it becomes another user once it has imported what it needs.
UNPRIVILEGED = """
import os, estimators.kernels.bind
if os.getuid() == 0:
    os.setuid(65534)
"""


@pytest.fixture
def folder():
    """Unlike pytest's own folders, any user can read it."""
    with tempfile.TemporaryDirectory() as name:
        path = Path(name)
        path.chmod(0o755)
        (path / "caller.py").write_text(CALLER)
        (path / "callee.py").write_text(CALLEE.format(7))
        yield path


def run(folder, preamble="", **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    environment = inherited | {"PYTHONPATH": str(folder), "HOME": str(folder)} | variables
    command = [sys.executable, "-c", preamble + BOUND]
    return subprocess.check_output(command, env=environment, text=True).split()


def make_read_only(folder):
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o555)


def test_an_untested_numba_compiles_and_caches_without_its_insides(folder):
    assert [run(folder, UNTESTED) for _ in range(2)] == [["7", "0", "False"], ["7", "1", "False"]]


@pytest.mark.parametrize("named", [False, True], ids=["beside the code", "NUMBA_CACHE_DIR"])
def test_a_cache_that_cannot_be_written_is_still_read(folder, named):
    variables = {"NUMBA_CACHE_DIR": str(folder / "cache")} if named else {}
    run(folder, **variables)
    make_read_only(folder)
    assert run(folder, UNPRIVILEGED, **variables) == ["7", "1", "True"]


@pytest.mark.parametrize("release", ["", UNTESTED])
def test_with_nowhere_to_write_kernels_are_compiled_each_time(folder, release):
    make_read_only(folder)
    import_compiler = "\nimport numba; numba.njit(lambda: 1)()"
    assert run(folder, release + import_compiler + UNPRIVILEGED)[:2] == ["7", "0"]
