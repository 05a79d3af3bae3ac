import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import streamer
from estimators.kernels.interpreted import interpreted
from streamer.core.timeunits import MINUTE
from tests.support.core import random_bars, random_ticks


def test_fields_are_attributes_that_write_through():
    @interpreted
    def grow(record):
        record.size += 2

    records = np.ones(2, [("size", "f8")])
    grow(records[1])
    interpreted(lambda both: grow(both[0]))(records)
    assert records["size"].tolist() == [3, 3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "records",
    [
        random_bars(104),
        random_bars(60, interval_ns=60 * MINUTE),
        random_ticks(300)[["time", "price"]],
    ],
    ids=["days", "hours", "ticks"],
)
def test_a_replay_without_the_compiler_gives_the_same_numbers(tmp_path, records):
    names = [
        name for name in ("open", "high", "low", "close", "price") if name in records.dtype.names
    ]
    prices, output, config = (tmp_path / name for name in ("X.csv", "out.csv", "volmon.toml"))
    frame = pd.DataFrame({name: records[name] for name in names}, pd.to_datetime(records["time"]))
    frame.to_csv(prices, index_label="time")
    config.write_text("first_fit = 100")
    command = [
        sys.executable,
        "-m",
        "streamer",
        "replay",
        prices,
        "--output",
        output,
        "--config",
        config,
    ]
    subprocess.run(command, check=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    stepped, compiled = pd.read_csv(output), streamer.replay(prices, first_fit=100)
    assert compiled["blend"].notna().any()
    for model in compiled.columns[3:]:
        np.testing.assert_allclose(stepped[model], compiled[model], rtol=1e-4)
