import json
import logging
import re

import arch.data.sp500
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from estimators import ModelError, fit
from streamer.cli.main import build_app
from streamer.errors import InputError
from tests.support.programs.processes import volmon
from tests.support.simulated.sessions import DAILY_VOLATILITY, exchange

BARS = arch.data.sp500.load().iloc[:600].drop(columns="Adj Close")
CLOSES = BARS["Close"].to_numpy()
RETURNS = np.diff(np.log(CLOSES))


@pytest.fixture(autouse=True)
def _logging_is_put_back():
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    yield
    root.handlers[:], root.level = handlers, level


@pytest.fixture
def prices(tmp_path):
    BARS.to_csv(tmp_path / "SPX.csv")
    return tmp_path / "SPX.csv"


def run(*arguments):
    return CliRunner().invoke(build_app(), ["fit", *map(str, arguments)], catch_exceptions=False)


def fitted(*arguments):
    return json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)


def column(path, name, values):
    path.write_text("\n".join([name, *map(repr, np.asarray(values).tolist())]))
    return path


@pytest.mark.slow
def test_the_json_is_the_python_result(prices):
    done = volmon("fit", prices, "--model", "gjr", "--dist", "t", "--mean", "constant", "--json")
    whole, expected = json.loads(done.stdout), fit("gjr", RETURNS, dist="t", mean="constant")
    assert (whole["model"], whole["n"], whole["converged"]) == ("gjr(1,1)", 599, True)
    assert list(whole["params"]) == ["mu", "omega", "alpha1", "gamma1", "beta1", "nu"]
    for key in ("loglik", "aic", "aicc", "bic", "next_sigma", "persistence"):
        assert whole[key] == pytest.approx(getattr(expected, key), rel=1e-6)
    assert whole["params"]["beta1"] == pytest.approx(dict(expected.params["beta1"]), rel=1e-3)
    assert whole["forecast"] == pytest.approx(expected.forecast(22), rel=1e-6)


@pytest.mark.slow
def test_a_mistake_is_one_line_and_exit_code_2(prices):
    done = volmon("fit", prices, "--end", "1999-01-12")
    assert (done.returncode, done.stdout) == (2, "")
    assert "too short" in done.stderr
    assert "Traceback" not in done.stderr


def test_every_layout_of_the_same_returns_gives_the_same_fit(tmp_path):
    BARS[::-1].to_csv(tmp_path / "reversed.csv")
    split = BARS.assign(**{"Adj Close": CLOSES})
    split.iloc[:300, :4] *= 2
    split.to_csv(tmp_path / "split.csv")
    pd.Series(RETURNS, BARS.index[1:], name="return").to_csv(tmp_path / "dated.csv")
    layouts = [
        [tmp_path / "reversed.csv"],
        [tmp_path / "split.csv"],
        [tmp_path / "dated.csv", "--returns"],
        [column(tmp_path / "a.csv", "close", CLOSES)],
        [column(tmp_path / "b.csv", "price", CLOSES[::-1]), "--newest-first"],
        [column(tmp_path / "c.csv", "residual", RETURNS), "--returns"],
    ]
    for arguments in layouts:
        assert fitted(*arguments)["loglik"] == pytest.approx(fit("garch", RETURNS).loglik, abs=1e-6)


def test_simple_returns_and_a_span_of_dates(prices):
    closes = BARS["Close"]["1999-06-01":"2000-12-29"]
    whole = fitted(prices, "--simple", "--start", "1999-06-01", "--end", "2000-12-29")
    assert whole["loglik"] == pytest.approx(fit("garch", closes.pct_change()).loglik, abs=1e-6)


def test_all_parameters_fixed(prices):
    whole = fitted(prices, "--fix", "omega=1e-5", "--fix", "alpha1=0.1,beta1=0.8")
    expected = fit("garch", RETURNS, fix={"omega": 1e-5, "alpha1": 0.1, "beta1": 0.8})
    assert whole["loglik"] == pytest.approx(expected.loglik, abs=1e-8)
    assert whole["params"]["omega"]["value"] == 1e-5
    assert whole["params"]["omega"]["se"] is None


def test_a_price_that_is_not_positive_is_reported_and_skipped(tmp_path):
    done = run(column(tmp_path / "a.csv", "close", np.insert(CLOSES, 99, [0, -3])), "--json")
    assert "rejected 2 as bad_price" in done.stderr
    assert json.loads(done.stdout)["loglik"] == pytest.approx(fit("garch", RETURNS).loglik)


def test_ticks_become_bars(tmp_path):
    times = pd.date_range("2024-03-04 10:00", periods=600, freq="30s", name="time")
    pd.Series(CLOSES, times, name="price").to_csv(tmp_path / "ticks.csv")
    (tmp_path / "calm.toml").write_text("spike = 1.0")
    whole = fitted(tmp_path / "ticks.csv", "--config", tmp_path / "calm.toml")
    assert whole["loglik"] == pytest.approx(fit("garch", close=CLOSES[1::2]).loglik, abs=1e-6)
    assert fitted(tmp_path / "ticks.csv", "--interval", "5m")["n"] == 59


def test_an_intraday_year_counts_each_night_once(tmp_path):
    exchange(60, overnight=0.5).frame().to_csv(tmp_path / "bars.csv", index=False)
    steady = ("--fix", f"omega={DAILY_VOLATILITY**2 / 78},alpha1=0")
    report = run(tmp_path / "bars.csv", "--model", "arch", *steady).stdout
    annualised = re.search(r"long run +\S+ +(\S+)%", report)[1]
    assert float(annualised) / 100 == pytest.approx(DAILY_VOLATILITY * 252**0.5, rel=0.02)


def test_kalman_reads_the_first_bars_range_too(prices):
    whole = fitted(prices, "--model", "kalman")
    expected = fit("kalman", close=CLOSES, high=BARS["High"], low=BARS["Low"])
    assert (whole["n"], whole["loglik"]) == (600, pytest.approx(expected.loglik))


def test_best_ranks_the_families_asked_for(prices):
    whole = fitted(prices, "--best", "aicc", "--model", "arch(3),gjr", "--max-order", "1")
    scores = {each["model"]: each["aicc"] for each in whole["candidates"]}
    assert set(scores) == {"arch(1)", "arch(2)", "arch(3)", "gjr(1,1)"}
    assert whole["aicc"] == scores[whole["model"]] == min(scores.values())
    assert "best of 22 by bic" in run(prices, "--best", "bic").stdout


@pytest.mark.parametrize(
    ("model", "words"),
    [("garch", "half-life"), ("kalman", "rho2"), ("lave", "interval"), ("arima-lave", "MSPE")],
)
def test_the_report_and_the_picture(prices, tmp_path, model, words):
    report = run(prices, "--model", model, "--plot", tmp_path / "fit.svg").stdout
    assert "1999-01-04 to 2001-05-18" in report
    assert words in report
    assert f"{fitted(prices, '--model', model)['next_sigma']:.3%}" in report
    picture = (tmp_path / "fit.svg").read_text()
    assert "projection" in picture
    assert ("factor 2" in picture) == (model == "kalman")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--fix", "beta1"], "like beta1=0.9"),
        (["--fix", "beta1=0.9", "--fix", "beta1=0.8"], "twice"),
        (["--model", "garch,gjr"], "add --best"),
        (["--best", "aic", "--fix", "beta1=0.9"], "leave out --fix"),
        (["--best", "hqic"], "aic, aicc, bic"),
        (["--best", "aic", "--model", "kalman"], "can be searched"),
        (["--dist", "cauchy"], "normal, t, ged"),
        (["--presample", "backcast"], "mean-square"),
        (["--returns", "--simple"], "as they are"),
    ],
)
def test_bad_options_name_their_cause(prices, arguments, cause):
    with pytest.raises((InputError, ModelError), match=cause):
        run(prices, *arguments)


def test_returns_taken_for_prices_get_a_hint(tmp_path):
    with pytest.raises(InputError, match="add --returns"):
        run(column(tmp_path / "a.csv", "value", RETURNS))


def test_the_two_factor_papers_estimates_for_ge(market_data):
    span = ("--start", "2005-09-16", "--end", "2007-11-13")
    whole = fitted(market_data / "papers" / "GE_yahoo_daily.csv", "--model", "kalman", *span)
    values = [each["value"] for each in whole["params"].values()]
    assert whole["n"] == 544
    assert values == pytest.approx([0.9551, 0.1602, -4.8295, 0.0039, 0.0299], abs=2e-4)


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_output_holds_the_dated_series(prices, tmp_path, name):
    run(prices, "--model", "gjr", "--output", tmp_path / name)
    written = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    expected = fit("gjr", pd.read_csv(prices, index_col=0, parse_dates=True)).volatility
    assert list(written) == ["time", "return", "volatility", "z", "annualised"]
    assert (pd.to_datetime(written["time"]).dt.date == expected.index.date).all()
    np.testing.assert_allclose(written["volatility"], expected, rtol=1e-6)
    np.testing.assert_allclose(written["z"] * written["volatility"], written["return"])


def test_output_of_an_undated_file_counts_its_bars(tmp_path):
    np.savetxt(tmp_path / "r.csv", np.random.default_rng(0).normal(size=50))
    lines = run(tmp_path / "r.csv", "--returns", "--model", "lave", "--output", "-").stdout.split()
    assert lines[0] == "bar,return,volatility,z,interval"
    assert [line.split(",")[0] for line in lines[1:]] == [str(bar) for bar in range(1, 51)]


def test_output_never_replaces_the_input(prices):
    with pytest.raises(InputError, match="is the input"):
        run(prices, "--output", prices)


def test_help_lists_the_models():
    assert all(name in run("--help").stdout for name in ("egarch", "kalman", "parkinson"))
