import re
import subprocess
import tracemalloc

import numpy as np
import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from streamer.core.estimates import EstimateSeries
from streamer.core.timeunits import DAY, MINUTE
from streamer.errors import InputError
from streamer.export.openmetrics import OpenMetricsWriter
from tests.support.programs.processes import program

MODELS = ("garch(1,1)", "arima-lave")
START = 18_000 * DAY + 250_000_000


def minutes(first, count):
    """The volatility of minute t is 1/(t + 3), but the first is still warming up."""
    steps = np.arange(first, first + count)
    volatility = np.where(steps > 0, 1 / (steps + 3), np.nan)
    return EstimateSeries(
        START + steps * MINUTE, 100.0 + steps, np.array([volatility, -volatility])
    )


@pytest.fixture
def written(tmp_path):
    path = tmp_path / "history.om"
    with OpenMetricsWriter(path) as writer:
        for first in (0, 100, 200):
            writer.write("A", MODELS, minutes(first, 100))
            writer.write('say "hi"\n', MODELS, minutes(first, 100))
    return path


def test_interleaved_symbols_make_valid_openmetrics(written):
    families = {each.name: each for each in text_string_to_metric_families(written.read_text())}
    assert {name: len(family.samples) for name, family in families.items()} == {
        "volmon_close_price": 600,
        "volmon_return_forecast_ratio": 598,
        "volmon_volatility_ratio": 598,
    }
    labels = {tuple(s.labels.values()) for s in families["volmon_volatility_ratio"].samples}
    assert labels == {("A", "garch(1,1)"), ('say "hi"\n', "garch(1,1)")}


@pytest.mark.slow
def test_promtool_loads_it_with_true_timestamps(written, tmp_path):
    blocks, tsdb = tmp_path / "blocks", [program("promtool"), "tsdb"]
    subprocess.run([*tsdb, "create-blocks-from", "openmetrics", written, blocks], check=True)
    (blocks / "wal").mkdir()
    dump = subprocess.run([*tsdb, "dump", blocks], check=True, capture_output=True, text=True)
    points = re.findall(r'volmon_volatility_ratio.*symbol="A"} (\S+) (\d+)', dump.stdout)
    assert {int(stamp): float(value) for value, stamp in points} == {
        (START + t * MINUTE) // 1_000_000: 1 / (t + 3) for t in range(1, 300)
    }


def test_memory_is_far_below_the_size_of_the_file(tmp_path):
    path = tmp_path / "long.om"
    tracemalloc.start()
    with OpenMetricsWriter(path) as writer:
        for first in range(0, 30_000, 500):
            writer.write("A", MODELS, minutes(first, 500))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 10


def test_a_failed_run_leaves_nothing_that_looks_complete(tmp_path):
    path = tmp_path / "history.om"
    with pytest.raises(KeyboardInterrupt), OpenMetricsWriter(path) as writer:
        writer.write("A", MODELS, minutes(0, 10))
        raise KeyboardInterrupt
    assert path.read_text() == ""


def test_a_bad_path_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="cannot write"), OpenMetricsWriter(tmp_path / "no/file"):
        pass
