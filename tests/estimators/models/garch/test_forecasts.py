"""Far forecasts, simulation, and what is withheld."""

import math

import numpy as np
import pytest
from scipy import stats

from estimators import fit
from estimators.models.garch.distributions.shocks import shocks_of
from estimators.models.garch.parameters import DISTRIBUTIONS
from tests.support.simulated.garch import (
    EXAMPLES,
    LONGER_APARCH,
    errors_of,
    family_of,
    histories,
    log_returns,
    next_variance,
    options_of,
    sp500_returns,
)

RETURNS = 100 * sp500_returns()[2000:2470]  # it ends in October 2008


def simulated_volatility(family, dist, values, returns, horizon, paths=20_000):
    errors, variances = histories(family, values, returns)
    for z in errors_of(dist, values).rvs((horizon, paths), np.random.default_rng(1)):
        variances = [*variances[-6:], next_variance(family, values, errors, variances)]
        errors = [*errors[-6:], z * np.sqrt(variances[-1])]
    return math.sqrt(variances[-1].mean())


@pytest.mark.parametrize("dist", ["t", "ged"])
def test_egarchs_far_forecast_agrees_with_simulation_under_heavy_tails(dist):
    returns = 100 * sp500_returns()[3000:]
    result = fit("egarch", returns, dist=dist)
    simulated = simulated_volatility("egarch", dist, result.values, returns, 100)
    assert result.forecast(100)[-1] == pytest.approx(simulated, rel=0.02)


@pytest.mark.parametrize(("spec", "dist", "values"), [EXAMPLES[-5], LONGER_APARCH])
def test_aparchs_far_forecast_is_the_mean_variance(spec, dist, values):
    result = fit(spec, RETURNS, fix=values, **options_of(dist, values))
    simulated = simulated_volatility("aparch", dist, values, RETURNS, 60)
    assert result.forecast(60)[-1] == pytest.approx(simulated, rel=0.02)


@pytest.mark.parametrize(("family", "delta"), [("gjr", 2.0), ("tgarch", 1.0)])
def test_aparchs_forecasts_equal_the_exact_ones_of_its_special_cases(family, delta):
    shared = {"omega": 0.05, "beta1": 0.87, "nu": 7.0, "skew": -0.2}
    rise, fall = 0.1 * 0.7**delta, 0.1 * 1.3**delta
    exact = fit(family, RETURNS, dist="skewt", fix=shared | {"alpha1": rise, "gamma1": fall - rise})
    power = {"alpha1": 0.1, "gamma1": 0.3, "delta": delta}
    result = fit("aparch", RETURNS, dist="skewt", fix=shared | power)
    np.testing.assert_allclose(result.forecast(250), exact.forecast(250), rtol=1e-4)
    assert result.long_run_sigma == pytest.approx(exact.long_run_sigma, rel=1e-4)
    assert result.persistence == pytest.approx(exact.persistence, rel=1e-6)


@pytest.mark.parametrize(("spec", "dist", "values"), [*EXAMPLES, LONGER_APARCH])
def test_simulated_paths_follow_the_definition(spec, dist, values):
    result = fit(spec, RETURNS, fix=values, **options_of(dist, values))
    paths = result.simulate(5, 3, seed=0)
    errors, variances = histories(family_of(spec), values, RETURNS)
    for returns, sigmas in zip(paths.returns.T, paths.sigma.T, strict=True):
        variances.append(next_variance(family_of(spec), values, errors, variances))
        errors.append(returns - values.get("mu", 0.0))
        np.testing.assert_allclose(sigmas**2, variances[-1], rtol=1e-10)


@pytest.mark.parametrize(
    ("dist", "values"),
    [
        ("normal", {}),
        ("t", {"nu": 4.0}),
        ("ged", {"nu": 0.8}),
        ("skewt", {"nu": 5.0, "skew": -0.4}),
    ],
)
def test_draws_and_expectations_follow_the_distribution(dist, values):
    shape = values.get("nu", 0.0) ** (-1 if "t" in dist else 1)
    shocks = shocks_of(DISTRIBUTIONS[dist], shape, values.get("skew", 0.0))
    drawn = shocks.draw(np.random.default_rng(0), 50_000)
    theirs = errors_of(dist, values).rvs(50_000, np.random.default_rng(1))
    assert stats.ks_2samp(drawn, theirs).pvalue > 0.01
    z, weights = shocks.nodes
    moments = [weights @ z, weights @ z**2, weights @ abs(z)]
    assert moments == pytest.approx([0, 1, shocks.mean_absolute], abs=1e-5)


def test_no_year_gives_an_absurd_egarch_forecast_or_withholds_one_silently(market_data):
    cut_short = without_long_run = 0
    for path in sorted((market_data / "panel").glob("*.csv"))[::2]:
        returns = log_returns(path)
        for year in returns[: len(returns) // 250 * 250].reshape(-1, 250)[::2]:
            result, usual = fit("egarch", year), math.sqrt(np.mean(year**2))
            forecast, notes = result.forecast(250), " ".join(result.notes)
            assert np.nanmax(forecast) <= max(3 * usual, 1.25 * result.next_sigma)
            assert not result.long_run_sigma > 3 * usual
            without_long_run += "long-run level is withheld" in notes
            if np.isnan(forecast[-1]):
                cut_short += 1
                assert f"beyond bar {np.isfinite(forecast).sum()} are withheld" in notes
                assert np.isnan(result.simulate(250, 2, seed=0).sigma[:, -1]).all()
    assert cut_short
    assert without_long_run


def test_a_model_given_whole_is_evaluated_however_odd():
    values = {"omega": 0.02, "alpha1": 0.1, "gamma1": 0.0, "beta1": 0.999}
    result = fit("egarch", RETURNS, fix=values)
    assert result.long_run_sigma > result.forecast(250)[-1] > 3 * RETURNS.std()
