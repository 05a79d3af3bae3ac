"""The benchmarks take too long for the suite, but must not fall behind the code that they use."""

import importlib
import pkgutil

import pytest

import benchmarks
from benchmarks.__main__ import QUALITY, SPEED, module_of
from benchmarks.quality.alerts import FIRST_SECOND, samples
from streamer.core.timeunits import DAY
from tests.support.core import weekday_bars

WITH_PEERS_OF_THEIR_OWN = {"benchmarks.speed.fits", "benchmarks.speed.live"}
MODULES = {each.name for each in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")}


@pytest.mark.parametrize("name", sorted(MODULES - WITH_PEERS_OF_THEIR_OWN))
def test_it_can_be_imported(name):
    assert importlib.import_module(name).__doc__


def test_each_usual_name_is_found_and_another_is_refused():
    assert {module_of(name) for name in f"{SPEED} {QUALITY} papers".split()} <= MODULES
    with pytest.raises(SystemExit, match="no benchmark 'flet'"):
        module_of("flet")


def test_the_alerts_are_judged_on_the_exporters_lines():
    bars = weekday_bars(30)
    lines = "".join(samples("X", bars, range(bars["time"][0], bars["time"][-1], DAY))).splitlines()
    seconds = FIRST_SECOND + 25 * 86400
    assert f'volmon_alert_level{{job="X",instance="a",symbol="X"}} 0 {seconds}' in lines
    assert all(line.startswith("volmon_") for line in lines)
