from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from arch.data import sp500
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from estimators import ModelError, fit
from estimators.registry import MODELS

TABLE = sp500.load()["2007":"2009"]
RETURNS = np.log(TABLE["Close"]).diff()


@cache
def fitted(spec):
    return fit(spec, TABLE)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("spec", MODELS)
def test_volatility_lies_on_the_dates_of_the_returns_that_it_met(spec):
    result = fitted(spec)
    joined = TABLE.join(result.volatility)
    assert len(joined) == len(result.volatility) == len(TABLE)
    assert joined["volatility"].iloc[-1] == result.series["sigma"][-1]
    if spec != "arima-lave":  # whose errors have one variance
        assert "2008-09-15" < str(joined["volatility"].idxmax()) < "2008-12-15"


def test_a_return_does_not_move_its_own_volatility():
    values = fit("garch", RETURNS).values
    shocked = RETURNS.mask(RETURNS.index == "2009-06-01", 0.2)
    before, after = (fit("garch", each, fix=values, presample=1e-4) for each in (RETURNS, shocked))
    assert str((after.volatility > 1.001 * before.volatility).idxmax().date()) == "2009-06-02"


@pytest.mark.parametrize("spec", MODELS)
def test_simulated_paths_average_to_the_forecast(spec):
    result = fitted(spec)
    returns, sigma = result.simulate(5, 2000, seed=0)
    assert returns.shape == sigma.shape == (2000, 5)
    assert_allclose(np.sqrt(np.mean(sigma**2, axis=0)), result.forecast(5), rtol=0.04)
    assert np.std(returns / sigma) == pytest.approx(1, abs=0.06)
    if spec != "arima-lave":
        assert sigma[:, -1].std() > 0


@pytest.mark.parametrize("spec", ["gjr", "blend", "kalman"])
def test_a_seed_repeats_a_simulation(spec):
    first, again, other = (fitted(spec).simulate(3, 5, seed).returns for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()


@pytest.mark.parametrize("arguments", [(0, 10), (10, 0), (2.5, 10), (10**6, 10**6)])
def test_a_simulation_refuses_a_bad_size(arguments):
    with pytest.raises(ModelError, match="horizon"):
        fitted("ewma").simulate(*arguments)


def test_the_table_has_a_robust_p_value_beside_the_likelihood_ratio():
    table = fit("garch", RETURNS, mean="constant", fix={"beta1": 0.88}).table()
    assert table["fixed"].to_dict() == {"mu": False, "omega": False, "alpha1": False, "beta1": True}
    assert_allclose(table.p_robust, 2 * stats.norm.sf(abs(table.value) / table.se_robust))
    assert table.p_robust["mu"] == pytest.approx(table.lr_p["mu"], abs=0.05)
    assert fitted("ewma").table().columns.equals(table.columns)


def test_a_summary_shows_as_text_and_as_tables():
    result = fitted("gjr")
    summary = result.summary()
    assert repr(summary) == str(summary)
    cells = [cell.text for cell in ElementTree.fromstring(summary._repr_html_()).iter()]
    for shown in ("gamma1", f"{result.values['gamma1']:.6g}", "robust p", "LR p"):
        assert shown in summary
        assert shown in cells
    assert "2007-01-03 to 2009-12-31" in summary


def test_showing_a_result_refits_nothing(monkeypatch):
    result = fit("gjr", RETURNS)
    monkeypatch.setattr(result.analysis, "likelihood_ratios", pytest.fail)
    assert "gamma1" in repr(result)
    assert "<td" in result._repr_html_()


def test_a_plot_shows_the_largest_return_and_a_band_around_the_forecast():
    result = fitted("garch")
    past, ahead = result.plot().axes
    assert past.get_ylim()[1] > RETURNS.abs().max()
    assert past.lines[0].get_xdata()[-1] == TABLE.index[-1]
    bars, forecast = ahead.lines[1].get_xydata()[20]
    assert forecast == pytest.approx(result.forecast(21)[-1])
    assert ahead.collections[0].get_paths()[0].contains_point((bars, forecast))


def test_the_plot_of_lave_shows_its_interval():
    result = fitted("lave")
    drawn = result.plot().axes[-1].lines[0].get_ydata()
    assert drawn[-1] == result.statistics["interval"]
    assert len(set(drawn)) > 20
