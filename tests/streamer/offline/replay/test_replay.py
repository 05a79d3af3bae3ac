import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from pandas.testing import assert_frame_equal

import streamer
from tests.support.core import random_ticks
from tests.support.programs.processes import VOLMON, volmon


@pytest.fixture(scope="module")
def prices():
    return sp500.load().iloc[:400]


@pytest.fixture
def spx(prices, tmp_path):
    prices.to_csv(tmp_path / "SPX.csv")
    return tmp_path / "SPX.csv"


@pytest.mark.slow
def test_the_output_follows_the_contract(spx, prices, tmp_path):
    output, plot = tmp_path / "out.csv", tmp_path / "out.png"
    result = volmon(
        "replay", spx, "--models", "lave,garch(1,1)", "--output", output, "--plot", plot
    )
    lines = output.read_text().splitlines()
    assert lines[:2] == ['time,symbol,close,lave,"garch(1,1)"', "1999-01-04,SPX,1228.099976,,"]
    written = pd.read_csv(output)
    frame = streamer.replay(prices, symbol="SPX", models=["lave", "garch(1,1)"])
    assert_frame_equal(written.iloc[:, 2:], frame.iloc[:, 2:], check_exact=True)
    assert f"{frame['lave'].iloc[-1]:.1%}" in result.stdout
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_parquet_holds_the_same_as_python_returns(spx, tmp_path):
    volmon("replay", spx, "--details", "--output", tmp_path / "out.parquet", check=True)
    frame = streamer.replay(spx, details=True)
    assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), frame, check_exact=True)
    assert frame["forecast_1"].equals(frame["blend"])
    assert frame["blend"].equals(streamer.replay(spx)["blend"])
    assert (frame["expected_shortfall_99"] > frame["value_at_risk_99"])[20:].all()


def test_annualisation_is_252_days_unless_told(prices):
    daily = streamer.replay(prices, models="ewma", periods_per_year=1)["ewma"]
    assert np.allclose(streamer.replay(prices, models="ewma")["ewma"][10:], daily[10:] * 252**0.5)


def test_the_blend_does_not_depend_on_which_models_are_listed(prices):
    assert streamer.replay(prices, models="blend")["blend"].equals(streamer.replay(prices)["blend"])


def test_start_and_end_are_inclusive(spx):
    frame = streamer.replay(spx, start="1999-02-01", end="1999-02-05")
    assert frame["time"].dt.day.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.slow
def test_ticks_from_standard_input_to_standard_output():
    text = pd.DataFrame(random_ticks(200)).to_csv(index=False)
    result = volmon("replay", "-", "--symbol", "=[bold]A,B", "--output", "-", input=text)
    written = pd.read_csv(io.StringIO(result.stdout))
    assert written["time"][0] == "2020-01-06T00:00:00Z"
    assert set(written["symbol"]) == {"'=[bold]A,B"}
    assert "=[bold]A,B" in result.stderr
    assert "200 ticks" in result.stderr
    assert "level" in result.stderr


def test_a_symbol_with_models_of_its_own_adds_columns(prices):
    frame = streamer.replay(prices, symbol="A", models=None, symbols={"A": {"models": "egarch"}})
    assert frame["lave"].isna().all()
    assert frame["egarch"].notna().any()


@pytest.mark.slow
def test_a_log_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "X.csv").write_text("date,close\n2020-01-02,5\n2020-01-03,-1\n2020-01-06,5\n")
    with open("/dev/full", "w") as full:
        command = [*VOLMON, "replay", tmp_path / "X.csv", "--models", "ewma"]
        result = subprocess.run(command, stdout=subprocess.PIPE, stderr=full, text=True)
    assert "2 bars" in result.stdout


@pytest.mark.slow
def test_json_logs(tmp_path, monkeypatch):
    (tmp_path / "X.csv").write_text("date,close\n2020-01-02,5\n2020-01-03,-1\n2020-01-06,5\n")
    monkeypatch.setenv("VOLMON_LOG_FORMAT", "json")
    lines = volmon("replay", tmp_path / "X.csv", "--models", "ewma").stderr.splitlines()
    assert "bad_price" in [json.loads(line).get("reason") for line in lines]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "missing.csv"),
        (["SPX.csv", "--models", "nope"], "unknown model"),
        (["SPX.csv", "--output", "SPX.csv"], "is an input"),
        (["SPX.csv", "--output", "no/such.csv"], "cannot write"),
        (["SPX.csv", "--output", "out.txt"], ".csv or .parquet"),
        (["SPX.csv", "--events", "SPX.csv"], "is an input"),
        (["SPX.csv", "--events", "out.txt"], "--events must end in"),
        (["SPX.csv", "--events", "out.csv", "--output", "out.csv"], "cannot both"),
        (["SPX.csv", "--events", "out.csv", "--bus", "mqtt://127.0.0.1:1"], "leave out --events"),
        (["SPX.csv", "missing.csv", "--events", "out.csv"], "missing.csv"),
        (["SPX.csv", "--speed", "2"], "needs --bus"),
        (["SPX.csv", "missing.csv", "--output", "out.csv"], "missing.csv"),
    ],
)
def test_a_mistake_exits_2_with_its_cause_and_leaves_no_file(spx, arguments, cause):
    result = volmon("replay", *arguments, cwd=spx.parent)
    assert result.returncode == 2
    assert cause in result.stderr
    assert "Traceback" not in result.stderr
    assert list(spx.parent.iterdir()) == [spx]
