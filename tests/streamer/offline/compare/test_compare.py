import json

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from typer.testing import CliRunner

import estimators
import streamer
from streamer.cli.main import build_app
from streamer.errors import InputError
from tests.support.programs.processes import volmon
from tests.support.simulated.markets import daily_bars, ticks


def compare(*arguments):
    result = CliRunner().invoke(build_app(), ["compare", *map(str, arguments)])
    if result.exception:
        raise result.exception
    return result.stdout


def compared(*arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(compare(*arguments, "--json"), parse_constant=refuse)


@pytest.fixture(scope="module")
def prices():
    return sp500.load().loc["2010":"2012", ["Open", "High", "Low", "Close"]]


@pytest.fixture(scope="module")
def spx(prices, tmp_path_factory):
    path = tmp_path_factory.mktemp("compare") / "SPX.csv"
    prices.loc[:"2012-10-26"].to_csv(path)  # a storm then shut the exchange for days
    return path


def returns_of(path):
    return np.diff(np.log(pd.read_csv(path).Close.to_numpy()))


def test_losses_are_those_of_the_replayed_forecasts(spx):
    (found,) = compared(spx, "--models", "ewma,garch", "--periods-per-year", 252)["symbols"]
    replayed = streamer.replay(spx, models="ewma,garch", periods_per_year=252)
    returns = returns_of(spx)[251:]
    assert found["n"] == len(returns)
    for spec, scores in found["volatility"].items():
        variances = replayed[spec].to_numpy()[251:-1] ** 2 / 252
        errors = np.abs(returns**2 - variances)
        qlike = np.mean(np.log(variances) + returns**2 / variances)
        assert scores["qlike"]["mean"] == pytest.approx(qlike, rel=1e-9)
        assert scores["qfc_half"]["mean"] == pytest.approx(np.mean(errors**0.5), rel=1e-9)
        assert scores["qfc_2"]["mean"] == pytest.approx(np.mean(errors**2), rel=1e-9, abs=0)
    ewma, garch = (found["volatility"][spec]["qlike"] for spec in ("ewma", "garch"))
    assert np.sign(ewma["dm"]) == np.sign(garch["mean"] - ewma["mean"])
    assert garch["dm"] is None


def test_breaches_are_those_of_the_published_value_at_risk(spx):
    (found,) = compared(spx, "--models", "ewma", "--skip", 100)["symbols"]
    limits = streamer.replay(spx, models="ewma", details=True).value_at_risk_99.to_numpy()
    breached = -returns_of(spx)[100:] > limits[100:-1]
    (tail,) = found["volatility"]["ewma"]["value_at_risk"]
    assert (tail["breaches"], tail["trials"]) == (breached.sum(), len(breached))
    assert tail["breaches"] > 0


def test_a_hold_out_is_scored_at_the_parameters_fitted_before_it(spx, prices):
    (found,) = compared(spx, "--models", "garch", "--holdout", "2012-01-01")["symbols"]
    returns, before = returns_of(spx), len(prices.loc[:"2011"]) - 1
    values = estimators.fit("garch", returns[:before]).values
    sigmas = estimators.fit("garch", returns, fix=values).series["sigma"][before + 1 :]
    expected = np.mean(2 * np.log(sigmas) + (returns[before + 1 :] / sigmas) ** 2)
    assert found["first_time"] == "2012-01-04"
    assert found["volatility"]["garch"]["qlike"]["mean"] == pytest.approx(expected, abs=1e-3)


def test_a_share_is_held_out_from_models_without_a_fit_too(spx):
    (found,) = compared(spx, "--models", "lave,ewma", "--holdout", "25%")["symbols"]
    assert found["n"] == len(returns_of(spx)) - round(0.75 * len(returns_of(spx)))


def test_level_models_stand_beside_zero(spx):
    found = compared(spx, "--models", "arima-lave(1,0,0)")
    (symbol,) = found["symbols"]
    forecasts = streamer.replay(spx, models="arima-lave(1,0,0)").iloc[251:-1, -1].to_numpy()
    returns = returns_of(spx)[251:]
    mspe = np.mean((forecasts / returns - 1)[returns != 0] ** 2)
    assert symbol["level"]["arima-lave(1,0,0)"]["mspe"] == pytest.approx(mspe)
    assert symbol["level"]["zero"]["mspe"] == 1
    assert found["baseline"] is None and symbol["volatility"] == {}
    assert "MSPE" in compare(spx, "--models", "arima-lave(1,0,0)")


def test_many_files_are_pooled_and_a_short_one_is_skipped(tmp_path):
    sizes = {"A": 400, "B": 450, "C": 500, "SHORT": 100}
    paths = [daily_bars(tmp_path, name, size, seed=size).path for name, size in sizes.items()]
    arguments = (*paths, "--models", "lave,garch,ewma", "--baseline", "EWMA")
    found = compared(*arguments)
    assert "garch forecasts only 0" in found["skipped"]["SHORT"]
    gains = [
        each["volatility"]["ewma"]["qlike"]["mean"] - each["volatility"]["garch"]["qlike"]["mean"]
        for each in found["symbols"]
    ]
    pooled = found["pooled"]["volatility"]["garch"]
    assert pooled["median_qlike_gain"] == pytest.approx(np.median(gains))
    assert (pooled["symbols"], pooled["wins"]) == (3, sum(gain > 0 for gain in gains))
    assert "Pooled against ewma" in compare(*arguments)


def test_ticks_are_scored_as_bars(tmp_path):
    (found,) = compared(ticks(tmp_path, "T", 3000).path, "--models", "ewma,realised")["symbols"]
    assert found["n"] > 400 and found["first_time"].endswith("Z")
    assert found["volatility"]["realised"]["mean_square"] == pytest.approx(1, abs=0.6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--holdout", "120%"], "share like 20%"),
        (["--holdout", "2011"], "share like 20%"),
        (["--holdout", "1990-01-01"], "0 returns precede"),
        (["--holdout", "2030-01-01"], "after the hold-out"),
        (["--holdout", "20%", "--window", "300"], "--window"),
        (["--baseline", "egarch"], "not among"),
        (["--skip", "5000"], "0 returns are left"),
        (["--report", "no/such/folder/report.html"], "cannot write"),
    ],
)
def test_bad_usage_is_explained(spx, arguments, message):
    with pytest.raises(InputError, match=message):
        compare(spx, "--models", "ewma", *arguments)


def test_the_report_never_overwrites_an_input(spx):
    with pytest.raises(InputError, match="is an input"):
        compare(spx, "--report", spx)


@pytest.mark.slow
def test_flat_prices_exit_2_with_one_line(prices, tmp_path):
    (prices * 0 + 7).to_csv(tmp_path / "FLAT.csv")
    result = volmon("compare", tmp_path / "FLAT.csv", "--models", "ewma")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.splitlines()[-1] == "volmon: cannot compare FLAT: its prices never move"
