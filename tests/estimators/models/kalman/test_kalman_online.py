import numpy as np
import pytest

from estimators.base.observation import from_returns
from estimators.errors import ModelError
from estimators.evaluation.losses import qlike
from estimators.registry import build
from tests.support.simulated.stochastic_volatility import TRUTH, TwoFactorOracle, simulate


@pytest.fixture
def rows():
    return simulate(2000, **TRUTH)[0]


def fitted(window, spec="kalman"):
    model = build(spec)
    model.adopt(model.fit(window), window)
    return model


def run(model, rows):
    out = np.empty(len(rows))
    model.run(rows, out)
    return out


def test_the_stream_matches_statsmodels(rows):
    # Tight enough that no bar looks like a stub.
    rows["high"] = np.sqrt(rows["high"] * np.median(rows["high"]))
    rows["high"][1500:1503] = np.nan
    model = fitted(rows[:1000])
    forecasts = run(model, rows[1000:])
    *theta, scale = model.parameters().values()
    oracle = TwoFactorOracle(np.log(rows["high"]), tolerance=0).filter(theta)
    ahead = oracle.get_prediction(1001, 2021)
    expected = scale * np.exp(2 * ahead.predicted_mean + 2 * (ahead.var_pred_mean - 0.084))
    np.testing.assert_allclose(forecasts, expected[:1000], rtol=1e-9)
    assert model.forecast(1) == forecasts[-1]
    assert model.forecast(22) == pytest.approx(expected[999:].mean(), rel=1e-9)
    assert list(model.details().values()) == pytest.approx(oracle.filtered_state[:, -1])


def test_forecasts_are_on_the_close_to_close_scale(rows):
    rows["ret"] *= 1.5  # as if much of each move came overnight
    model = fitted(rows[:1000])
    assert model.parameters()["scale"] == pytest.approx(2.25, rel=0.15)
    forecasts = run(model, rows[1000:])
    assert np.mean(rows["ret"][1001:] ** 2 / forecasts[:-1]) == pytest.approx(1, abs=0.15)


def test_one_crash_does_not_lift_the_scale(rows):
    before = fitted(rows[:1000]).parameters()["scale"]
    rows["ret"][500] = -0.6
    assert fitted(rows[:1000]).parameters()["scale"] < 1.1 * before


def test_a_stub_bar_counts_as_missing(rows):
    stubbed, missing = rows.copy(), rows.copy()
    stubbed["high"][100::200], missing["high"][100::200] = 1e-6, np.nan
    with_stubs, without = (run(fitted(each[:1000]), each[1000:]) for each in (stubbed, missing))
    assert np.abs(np.log(with_stubs / without)).mean() < 0.01


def test_a_lasting_calm_is_believed(rows):
    model = fitted(rows[:1000])
    before = model.forecast(1)
    rows["high"] /= 20
    assert run(model, rows[1000:1050])[-1] < before / 20


def test_closes_alone_forecast_better_than_a_constant():
    returns = simulate(4000, rho1=0.99, hbar=-4.6, var_eta1=0.008)[0]["ret"]
    returns[::10] = 0
    rows = from_returns(returns)
    forecasts = run(fitted(rows[:1000]), rows[1000:])[:-1]
    later = returns[1001:]
    assert qlike(later, forecasts).mean() < qlike(later, later.var()).mean() - 0.2


def test_a_refit_follows_a_feed_that_loses_its_ranges(rows):
    model, closes = fitted(rows[:1000]), from_returns(rows["ret"][1000:])
    model.adopt(model.fit(closes), closes)
    assert run(model, from_returns([0.05] * 20))[-1] > 3 * closes["ret"].var()


def test_one_factor_shows_one_factor(rows):
    model = fitted(rows, "kalman(1)")
    assert list(model.parameters()) == ["rho1", "hbar", "var_eta1", "scale"]
    assert list(model.details()) == ["factor1"]


@pytest.mark.parametrize("spec", ["kalman(0)", "kalman(3)"])
def test_other_factor_counts_are_refused(spec):
    with pytest.raises(ModelError, match="1 or 2 factors"):
        build(spec)
