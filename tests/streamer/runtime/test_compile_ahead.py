import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
import sys
import numpy as np
from numba.extending import is_jitted
from streamer.core.records import DATED, FORMING, ClockMark
from streamer.core.timeunits import DAY, HOUR, MINUTE
from streamer.runtime.compile_ahead import compile_kernels
from tests.support.core import *

def compiled():
    modules = [each for name, each in sys.modules.items() if name.startswith(("stre", "estim"))]
    kernels = {each for module in modules for each in vars(module).values() if is_jitted(each)}
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}

compile_kernels()
before = compiled()
days, hours = weekday_bars(300), random_bars(400, interval_ns=HOUR, start_ns=START + 420 * DAY)
for name in PRICES:
    hours[name][350:380] = hours["close"][349]
forming = rescaled(hours[-1:], 1.01)
forming["time"], forming["flags"] = hours["time"][-1] + 5 * HOUR, FORMING
engine = Recorder(stepwise=True)
for part in (days, rescaled(days[-1:], 1.01), hours, weekday_bars(302)[-2:], forming):
    engine.consume([*as_messages("X", part, 50), *as_messages("Y", random_ticks(3))])
    for view in engine.views.values():
        view.suspect(NOW), view.estimate(), view.market_open(NOW)
engine.consume([ClockMark(NOW + DAY)])
print(sorted(name for name, _ in compiled() - before))
"""


def test_no_live_input_has_to_wait_for_the_compiler():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True) == "[]\n"
