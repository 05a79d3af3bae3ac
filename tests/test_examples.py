import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent


def test_the_worked_example_runs_from_prices_to_alerts(tmp_path):
    command = [
        sys.executable,
        "-W",
        "error::UserWarning",
        ROOT / "examples" / "prices_to_alerts.py",
    ]
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert "gjr(1,1), zero mean, t errors" in printed
    assert float(re.search(r"^blend +(\S+)$", printed, re.MULTILINE)[1]) > 0
    assert re.search(r"^2008-(09|10)-\d\d to .*: level 2$", printed, re.MULTILINE)
    assert 0.5 < float(re.search(r"next day: (.*)%", printed)[1]) < 4
    assert (tmp_path / "fit.png").stat().st_size
