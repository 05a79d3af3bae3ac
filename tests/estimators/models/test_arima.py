import math

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

from estimators import ModelError, fit
from estimators.base.observation import from_returns
from estimators.registry import build
from tests.support.simulated.garch import log_returns, sp500_returns

RETURNS = sp500_returns()[:1500]


def simulate(name, values, count):
    """ARMA(1,1), written straight from the definitions."""
    lave, out = build("lave"), np.empty(1)
    returns, error, variance, regressor = [0.0], 0.0, 1.0, 0.0
    for z in np.random.default_rng(3).standard_normal(count).tolist():
        memory = values.get("alpha1", 0) * error**2 + values.get("beta1", 0) * variance
        variance = values["omega"] + memory
        if name == "arima-garch-m":
            regressor = math.sqrt(variance)
        mean = values["ar1"] * returns[-1] + values["ma1"] * error + values["delta"] * regressor
        error = z * math.sqrt(variance)
        returns.append(mean + error)
        lave.run(from_returns(returns[-1:]), out)
        regressor = math.sqrt(np.nan_to_num(out[0]))
    return np.array(returns[1:])


@pytest.mark.parametrize(
    ("name", "variance"),
    [
        ("arima-lave", {"omega": 1.0}),
        ("arima-garch-m", {"omega": 0.1, "alpha1": 0.1, "beta1": 0.8}),
    ],
)
def test_each_model_recovers_its_own_simulation(name, variance):
    values = {"ar1": 0.4, "ma1": 0.2, "delta": 0.15} | variance
    result = fit(name, simulate(name, values, 5000))
    assert result.converged
    for key, truth in values.items():
        assert abs(result.params[key].value - truth) < 3.5 * result.params[key].se < 0.15
    assert result.params["delta"].lr_p < 1e-6
    assert result.statistics["rmse"] < 0.9 * result.statistics["rmse_zero_forecast"]


@pytest.mark.parametrize("order", [(2, 0, 1), (1, 1, 1), (1, 2, 2)])
def test_without_the_regressor_it_forecasts_as_statsmodels_does(order):
    p, d, q = order
    values = dict([("ar1", 0.3), ("ar2", -0.2)][:p] + [("ma1", -0.5), ("ma2", 0.1)][:q])
    result = fit(f"arima-lave({p},{d},{q})", RETURNS, fix=values | {"delta": 0, "omega": 1})
    theirs = ARIMA(RETURNS, order=order, trend="n").filter([*values.values(), 1.0])
    forecasts = result.series["return_forecast"]
    np.testing.assert_allclose(forecasts[100:], theirs.fittedvalues[100:], atol=1e-9)
    assert result.statistics["next_return"] == pytest.approx(theirs.forecast()[0], abs=1e-9)


def test_the_regressor_is_the_previous_bars_lave():
    result = fit("arima-lave(0,0,0,m0=5)", RETURNS, fix={"delta": 1.0})
    laves = fit("lave(m0=5)", RETURNS).series["sigma"]
    np.testing.assert_allclose(result.series["return_forecast"], laves, rtol=1e-12)
    assert result.n == len(RETURNS) - 5


def test_without_a_mean_garch_in_mean_is_garch():
    result = fit("arima-garch-m(0,0,0)", RETURNS, fix={"delta": 0.0})
    garch = fit("garch", RETURNS)
    assert result.loglik == pytest.approx(garch.loglik, abs=1e-6)
    assert result.params["beta1"].se_robust == pytest.approx(garch.params["beta1"].se_robust, 1e-3)
    np.testing.assert_allclose(result.forecast(5), garch.forecast(5), rtol=1e-4)


def test_mspe_leaves_zero_returns_out_and_counts_them():
    returns = RETURNS.round(3)
    result = fit("arima-garch-m(1,0,0)", returns)
    moved = returns != 0
    relative = (result.series["return_forecast"] - returns)[moved] / returns[moved]
    assert result.statistics["mspe"] == pytest.approx(np.mean(relative**2))
    assert result.statistics["mspe_zero_forecast"] == 1
    assert result.statistics["zero_returns"] == np.count_nonzero(~moved) > 0


@pytest.mark.parametrize("spec", ["arima-lave(0,0,1)", "arima-garch-m(1,0,0,mean=constant)"])
def test_online_it_follows_the_batch_recursion(spec):
    model, rows, out = build(spec), from_returns(RETURNS), np.empty(len(RETURNS))
    model.run(rows[:1000], out[:1000])
    model.adopt(model.fit(rows[:1000]), rows[:1000])
    assert model.parameters() == pytest.approx(fit(spec, RETURNS[:1000]).values, rel=1e-6)
    model.run(rows[1000:], out[1000:])
    result = fit(spec, RETURNS, fix=model.parameters())
    assert np.isnan(out[:1000]).all()
    np.testing.assert_allclose(out[1000:-1], result.series["return_forecast"][1001:], atol=1e-12)
    assert model.forecast(1) == pytest.approx(result.statistics["next_return"])


@pytest.mark.parametrize("spec", ["arima-lave(0,0,1)", "arima-garch-m(1,0,0)"])
def test_every_series_of_the_panel_converges_at_the_papers_orders(market_data, spec):
    paths = sorted((market_data / "panel").glob("*.csv"))
    assert paths
    assert [path.name for path in paths if not fit(spec, log_returns(path)).converged] == []


@pytest.mark.parametrize(
    ("spec", "fix", "cause"),
    [
        ("arima-lave(8,0,0)", {}, "up to 7"),
        ("arima-lave(1,3,0)", {}, "d up to 2"),
        ("arima-lave(dist=t)", {}, "normal errors"),
        ("arima-garch-m(m0=5)", {}, "no option"),
        ("arima-lave", {"beta1": 0.5}, "cannot fix beta1"),
        ("arima-garch-m", {"alpha1": -0.1}, "alpha1"),
    ],
)
def test_bad_requests_are_refused(spec, fix, cause):
    with pytest.raises(ModelError, match=cause):
        fit(spec, RETURNS, fix=fix)
