"""The recipe, followed with a toy model of each kind. test_every_model.py checks them too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import streamer
from estimators import ModelError, fit
from tests.support import toy_models
from tests.support.core import garch_returns, random_bars

RETURNS = garch_returns(600)
BARS = random_bars(400)
PRICES = pd.DataFrame(BARS[["open", "high", "low", "close"]], pd.to_datetime(BARS["time"]))


@pytest.fixture(autouse=True)
def _toys():
    with toy_models.registered():
        yield


def test_a_plain_model_is_scored_by_its_forecasts():
    result = fit("toy-plain(weight=0.0001)", RETURNS)
    sigmas = np.sqrt(np.cumsum(RETURNS**2) / np.arange(1, 601))
    assert (result.n, result.values) == (590, {})
    assert result.loglik == pytest.approx(stats.norm.logpdf(RETURNS[10:], 0, sigmas[9:-1]).sum())


def test_a_fitted_model_gets_the_parameters_of_the_whole_sample():
    result, variance = fit("toy-fitted", RETURNS), np.mean(RETURNS**2)
    assert result.to_dict()["params"]["variance"]["value"] == pytest.approx(variance)
    assert result.loglik == pytest.approx(stats.norm.logpdf(RETURNS[10:], 0, variance**0.5).sum())
    assert result.aic == pytest.approx(2 - 2 * result.loglik)
    assert_allclose(result.forecast(3), variance**0.5)
    assert fit("toy-fitted", RETURNS[:100]).n == 90  # before the monitor's first fit


def test_a_fitted_model_that_finds_nothing_says_so():
    with pytest.raises(ModelError, match="found no parameters"):
        fit("toy-fitted", RETURNS[:5])


def test_a_return_model_is_fitted_as_itself():
    returns = RETURNS[1:] + 0.5 * RETURNS[:-1]
    result = fit("toy-return", returns)
    phi = np.linalg.lstsq(returns[:-1, None], returns[1:])[0].item()
    errors = returns[10:] - phi * returns[9:-1]
    assert (result.model, result.values) == ("toy-return", {"phi": pytest.approx(phi)})
    assert result.statistics["next_return"] == pytest.approx(phi * returns[-1])
    assert result.next_sigma == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result.loglik == pytest.approx(stats.norm.logpdf(errors, 0, result.next_sigma).sum())
    paths = result.simulate(2, 4000, seed=0).returns
    assert np.polyfit(*paths.T, 1)[0] == pytest.approx(phi, abs=0.05)


def test_a_model_can_bring_its_own_fit():
    result = fit("toy-own-fit", RETURNS, fix={"b": 0.01})
    assert result.loglik == pytest.approx(stats.laplace.logpdf(RETURNS, 0, 0.01).sum())
    assert "0.01" in result.summary()
    with pytest.raises(ModelError, match="ARCH family"):
        fit("toy-own-fit", RETURNS, lr="manual")


@pytest.mark.parametrize("both", ["blend,toy-combination", "toy-combination,blend"])
def test_two_combinations_leave_each_other_alone(both):
    rows = streamer.replay(PRICES, models=f"{both},ewma,garch")
    assert_array_equal(rows["blend"], streamer.replay(PRICES, models="blend")["blend"])
    assert_allclose(rows["toy-combination"] ** 2, 0.75 * rows.ewma**2 + 0.25 * rows.garch**2)


def test_the_monitor_runs_every_kind():
    rows = streamer.replay(PRICES, models=list(toy_models.TOYS))
    assert rows.iloc[-1].notna().all()
