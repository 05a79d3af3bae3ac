import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_hess3

from estimators import fit
from tests.support.simulated.garch import (
    EXAMPLES,
    errors_of,
    family_of,
    histories,
    next_variance,
    options_of,
    simulate,
    sp500_returns,
)

RETURNS = sp500_returns()[2000:3200]


@pytest.mark.parametrize(
    "spec",
    [
        "garch(mean=constant,dist=t)",
        "egarch",
        "garch(dist=ged)",
        "garch(dist=skewt)",
        "aparch",
        "qgarch",
        "cgarch",
    ],
)
def test_standard_errors_are_those_of_the_published_parameters(spec):
    # Simulated for the models whose maximum on index returns lies on a limit.
    truths = (values for name, _, values in EXAMPLES if family_of(name) == spec != "egarch")
    truth = next(truths, None)
    returns = RETURNS if truth is None else 0.01 * simulate(spec, truth, 2000)
    result = fit(spec, returns)
    point = np.array([*result.values.values()])
    hessian = approx_hess3(
        point,
        lambda at: fit(spec, returns, fix=dict(zip(result.values, at, strict=True))).loglik,
        epsilon=1e-3 * np.array([each.se_opg for each in result.params.values()]),
    )
    expected = np.sqrt(np.diag(np.linalg.inv(-hessian)))
    np.testing.assert_allclose([each.se for each in result.params.values()], expected, rtol=2e-3)


def test_igarchs_coefficients_share_one_error():
    result = fit("igarch", RETURNS)
    assert result.estimated == 2
    assert result.params["alpha1"].se == pytest.approx(result.params["beta1"].se)


@pytest.mark.parametrize(
    ("spec", "name", "without"),
    [
        ("gjr", "gamma1", "garch"),
        ("garch", "beta1", "arch"),
        ("garch(2,1)", "alpha2", "garch"),
        ("garch(mean=constant)", "mu", "garch"),
        ("garch(dist=t)", "nu", "garch"),
        ("egarch(dist=ged)", "nu", "egarch"),
        ("gjr(dist=skewt)", "skew", "gjr(dist=t)"),
        ("qgarch", "gamma1", "garch"),
        ("cgarch", "alpha1", "garch"),
    ],
)
def test_a_likelihood_ratio_refits_the_smaller_model(spec, name, without):
    result = fit(spec, RETURNS)
    ratio = 2 * (result.loglik - fit(without, RETURNS).loglik)
    assert result.params[name].lr == pytest.approx(ratio, abs=1e-4)
    assert result.params[name].lr_p == pytest.approx(stats.chi2.sf(ratio, 1), rel=1e-3)
    assert fit(spec, RETURNS, lr="manual").params[name].lr >= ratio


@pytest.mark.parametrize(("spec", "dist", "values"), EXAMPLES)
def test_forecasts_are_the_mean_of_simulated_paths(spec, dist, values):
    family, returns = family_of(spec), 100 * RETURNS[:470]  # it ends in October 2008
    errors, variances = histories(family, values, returns)
    shocks = errors_of(dist, values).rvs((6, 200_000), np.random.default_rng(1))
    for z in shocks:
        variances.append(next_variance(family, values, errors, variances))
        errors.append(z * np.sqrt(variances[-1]))
    result = fit(spec, returns, fix=values, **options_of(dist, values))
    for sigma, simulated in zip(result.forecast(6)[1:], variances[-5:], strict=True):
        assert sigma**2 == pytest.approx(simulated.mean(), abs=4 * stats.sem(simulated))
    assert result.forecast(1)[0] == pytest.approx(result.next_sigma, rel=1e-12)
    if family == "igarch":
        assert math.isnan(result.long_run_sigma)
        assert math.isnan(result.half_life)
    else:
        assert result.forecast(2500)[-1] == pytest.approx(result.long_run_sigma, rel=1e-8)


@pytest.mark.parametrize("spec", ["aparch(2,1)", "qgarch(dist=skewt)", "cgarch(mean=constant)"])
def test_every_parameter_of_the_newer_families_has_a_test(spec):
    result = fit(spec, RETURNS[:600])
    assert all(each.lr >= 0 for each in result.params.values())
    name, null = ("delta", 2.0) if "aparch" in spec else ("beta1", 0.0)
    without = fit(spec, RETURNS[:600], fix={name: null})
    assert result.params[name].lr == pytest.approx(2 * (result.loglik - without.loglik), abs=1e-4)


@pytest.mark.parametrize(("spec", "name"), [("aparch", "delta"), ("garch(dist=ged)", "nu")])
def test_a_power_is_tested_against_two(spec, name):
    each = fit(spec, RETURNS).params[name]
    assert each.p_robust == pytest.approx(2 * stats.norm.sf(abs(each.value - 2) / each.se_robust))


def test_a_shock_halves_in_the_half_life():
    values = {"omega": 1e-5, "alpha1": 0.1, "beta1": 0.5**0.1 - 0.1}
    result = fit("garch", RETURNS, fix=values)
    excess = result.forecast(11) ** 2 - result.long_run_sigma**2
    assert result.half_life == pytest.approx(10)
    assert excess[10] == pytest.approx(excess[0] / 2)
