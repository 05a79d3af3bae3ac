"""Every way to a model's number gives the same number, for every registered model."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

import streamer
from estimators.registry import MODELS, build
from streamer.cli.main import build_app
from tests.support.exporting import Server, fetch, published_by, service_with
from tests.support.programs.monitor import Metrics
from tests.support.simulated.markets import daily_bars

SCHEDULE = {"first_fit": 100, "window": 150, "refit_every": 40}
SETTINGS = SCHEDULE | {"models": ",".join(MODELS), "periods_per_year": 252}
each_model = pytest.mark.parametrize("model", MODELS)


def run(command, path, *options):
    config = path.with_suffix(".toml")
    config.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in SETTINGS.items()))
    words = map(str, (command, path, *options, "--config", config))
    result = CliRunner().invoke(build_app(), list(words), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def read_exactly(path):
    """pandas' own parser can be a digit off."""
    return pd.read_csv(path, dtype=str).astype(dict.fromkeys(("close", *MODELS), float))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    return daily_bars(tmp_path_factory.mktemp("ways"), "X", 220)


@pytest.fixture(scope="module")
def tables(market):
    """Each way that gives a row for each bar."""
    found = {}
    for details in (False, True):
        for suffix, read in ("csv", read_exactly), ("parquet", pd.read_parquet):
            path = market.path.with_name(f"{details}.{suffix}")
            run("replay", market.path, "--output", path, *["--details"] * details)
            found[f"{suffix}, details={details}"] = read(path)
        found[f"Python, details={details}"] = streamer.replay(
            market.path, details=details, **SETTINGS
        )
    prices = pd.read_csv(market.path, index_col=0, parse_dates=True)
    found["aligned"] = streamer.replay(prices, symbol="X", details=True, aligned=True, **SETTINGS)
    return found


@pytest.fixture(scope="module")
def plain(tables):
    return tables["csv, details=False"]


@pytest.fixture(scope="module")
def live(market):
    """The payloads, the API's answer and a scrape."""
    service = service_with({}, **SETTINGS)
    sent = published_by(service, market.messages)
    payloads = [json.loads(payload) for topic, payload in sent if "/estimates/" in topic]
    with Server(service) as server:
        answer = json.loads(fetch(f"{server.url}/api/symbol?name=X")[1])
        return payloads, answer, Metrics(fetch(f"{server.url}/metrics")[1])


@pytest.fixture(scope="module")
def compared(market):
    return json.loads(run("compare", market.path, "--json"))["symbols"][0]


@pytest.mark.slow
@each_model
def test_every_table_has_the_same_column(tables, plain, model):
    assert plain[model].tail(100).notna().all()
    for way, table in tables.items():
        assert_array_equal(table[model], plain[model], way)


@pytest.mark.slow
@each_model
def test_the_monitor_shows_the_replays_numbers(live, plain, model):
    payloads, answer, metrics = live
    field = "return_forecast" if build(model).forecasts_return else "volatility"
    assert_array_equal(np.array([each[field][model] for each in payloads], float), plain[model])
    last = plain[model].iloc[-1]
    assert answer["estimate"][field][model] == last
    assert metrics.total(f"volmon_{field}_ratio", model=model) == last
    if field == "volatility":
        chart = np.array(answer["recent"][field][model], float)
        assert_array_equal(chart, plain[model].astype(np.float32))


@each_model
def test_compare_scores_the_replays_numbers(compared, plain, model):
    scored = plain["time"].between(compared["first_time"], compared["last_time"])
    returns, forecasts = np.log(plain["close"]).diff()[scored], plain[model].shift()[scored]
    assert compared["n"] == scored.sum()
    if build(model).forecasts_return:
        expected = ((returns - forecasts) ** 2).mean()
        assert compared["level"][model]["squared_error"]["mean"] == pytest.approx(expected, 1e-9)
    else:
        variances = forecasts**2 / SETTINGS["periods_per_year"]
        expected = (np.log(variances) + returns**2 / variances).mean()
        assert compared["volatility"][model]["qlike"]["mean"] == pytest.approx(expected, 1e-9)


def test_a_model_may_be_named_like_a_detail_that_is_no_column(market, monkeypatch):
    monkeypatch.setitem(MODELS, "return", MODELS["ewma"])
    table = streamer.replay(market.path, models="return,ewma", details=True)
    assert_array_equal(table["return"], table["ewma"])


@pytest.mark.parametrize("name", ["time", "symbol", "close", "level", "forecast_5"])
def test_a_model_that_is_named_like_a_column_is_refused(market, monkeypatch, name):
    monkeypatch.setitem(MODELS, name, MODELS["ewma"])
    with pytest.raises(streamer.InputError, match=f"model {name} has the name of a column"):
        streamer.replay(market.path, models=name)
