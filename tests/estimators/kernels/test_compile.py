import os
import subprocess
import sys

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
