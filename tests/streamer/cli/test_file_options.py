"""The options that files need, and text that is not ASCII."""

import json
import os
import subprocess

import numpy as np
import pytest
from typer.testing import CliRunner

from streamer.cli.main import build_app
from streamer.config.loading import load_settings
from streamer.errors import InputError
from tests.support.programs.processes import VOLMON


def invoke(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("before", "after", "scale"),
    [
        (["--returns"], [], 1),
        ([], ["--returns"], 1),
        (["--returns", "percent"], [], 0.01),
        ([], ["--returns=Percent"], 0.01),
        ([], ["--returns", "fractions"], 1),
    ],
)
def test_returns_takes_a_unit_or_none(tmp_path, before, after, scale):
    path = tmp_path / "X.csv"
    path.write_text("date,return\n2024-03-12,0.01\n2024-03-13,-0.02\n")
    (found,) = json.loads(invoke("inspect", *before, path, *after, "--json"))
    assert found["last_close"] == pytest.approx(100 * (1 + 0.01 * scale) * (1 - 0.02 * scale))


@pytest.mark.parametrize(
    ("hours", "config", "is_guess"),
    [(6, "", True), (70, "", True), (170, "", False), (6, "periods_per_year = 1638", False)],
)
def test_a_short_intraday_file_has_a_guessed_year(tmp_path, hours, config, is_guess):
    times = np.datetime64("2024-03-11T09:00") + 60 * np.arange(hours)
    (tmp_path / "X.csv").write_text("time,close\n" + "".join(f"{time},1\n" for time in times))
    (tmp_path / "c.toml").write_text(config)
    text = invoke("inspect", tmp_path / "X.csv", "--config", tmp_path / "c.toml")
    assert ("the year is a guess for 'X'" in text) == is_guess


@pytest.mark.slow
def test_an_ascii_locale_takes_and_prints_any_symbol(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_bytes("date,symbol,close\n2024-03-11,Газпром,1\n2024-03-11,B,2\n".encode())
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [*VOLMON, "inspect", path, "--symbol", "Газпром".encode()]
    assert "Газпром  bars".encode() in subprocess.check_output(command, env=os.environ | plain)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "utf-8-sig"])
def test_a_config_file_as_windows_writes_it(tmp_path, encoding):
    text = "\ufeff" * encoding.endswith("be") + 'window = 300\r\n[files]\r\nsheet = "Кур"\r\n'
    (path := tmp_path / "c.toml").write_bytes(text.encode(encoding))
    assert (load_settings(path).window, load_settings(path).files.sheet) == (300, "Кур")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["replay", "X.csv", "--replace"], "--replace needs --bus"),
        (["forget", "", "--bus", "none"], "a symbol has 1 to"),
    ],
)
def test_repairs_that_are_refused_before_connecting(arguments, message):
    with pytest.raises(InputError, match=message):
        invoke(*arguments)


def test_forgetting_can_be_switched_off(tmp_path):
    (config := tmp_path / "c.toml").write_text("[limits]\nforget = false")
    for arguments in (["forget", "X"], ["replay", "X.csv", "--replace"]):
        with pytest.raises(InputError, match=r"limits\.forget is false"):
            invoke(*arguments, "--bus", "none", "--config", config)
