import numpy as np
import pytest
from arch import univariate

from estimators import fit
from estimators.fitting.fit import resolve_spec
from estimators.models.garch.likelihood import fast, recursion, scoring
from estimators.models.garch.parameters import structure_of
from estimators.models.garch.sample import sample_for
from tests.support.simulated.garch import (
    EXAMPLES,
    LONGER_APARCH,
    family_of,
    options_of,
    reference,
    sp500_returns,
)

RETURNS = 100 * sp500_returns()[:600]


@pytest.mark.parametrize("presample", [None, 2.5])
@pytest.mark.parametrize(("spec", "dist", "values"), [*EXAMPLES, LONGER_APARCH])
def test_it_equals_the_definitions(spec, dist, values, presample):
    options = options_of(dist, values)
    result = fit(spec, RETURNS, fix=values, presample=presample or "mean-square", **options)
    expected = reference(family_of(spec), values, RETURNS, dist, presample)
    assert (result.loglik, result.next_sigma) == pytest.approx(expected, rel=1e-11)
    assert result.estimated == 0


@pytest.mark.parametrize(
    ("dist", "theirs", "shape"),
    [
        ("normal", univariate.Normal, {}),
        ("t", univariate.StudentsT, {"nu": 7.0}),
        ("t", univariate.StudentsT, {"nu": 300.0}),
        ("ged", univariate.GeneralizedError, {"nu": 1.4}),
        ("skewt", univariate.SkewStudent, {"nu": 5.0, "skew": 0.4}),
    ],
)
def test_garch_equals_arch_at_equal_parameters_and_starting_values(dist, theirs, shape):
    values = {"omega": 0.02, "alpha1": 0.06, "alpha2": 0.04, "beta1": 0.88}
    process, variances = univariate.GARCH(2, 0, 1), np.empty(len(RETURNS))
    bounds = process.variance_bounds(RETURNS)
    process.compute_variance(np.array([*values.values()]), RETURNS, variances, 1.7, bounds)
    result = fit("garch(2,1)", RETURNS, dist=dist, fix=values | shape, presample=1.7)
    np.testing.assert_allclose(result.series["sigma"] ** 2, variances, rtol=1e-12)
    loglik = theirs().loglikelihood([*shape.values()], RETURNS, variances)
    assert result.loglik == pytest.approx(loglik, rel=1e-11)


@pytest.mark.parametrize(
    ("spec", "options"),
    [("gjr", {}), ("tgarch", {"power": 1.0}), ("egarch", {"vol": "EGARCH"})],
)
def test_asymmetric_models_equal_arch_once_the_start_is_forgotten(spec, options):
    values = {"omega": 0.03, "alpha1": 0.08, "gamma1": -0.05, "beta1": 0.88}
    theirs = univariate.arch_model(RETURNS, mean="Zero", o=1, **options).fix([*values.values()])
    sigmas = fit(spec, RETURNS, fix=values).series["sigma"]
    np.testing.assert_allclose(sigmas[300:], theirs.conditional_volatility[300:], rtol=1e-10)


@pytest.mark.parametrize("presample", ["mean-square", "unconditional"])
@pytest.mark.parametrize(("spec", "dist", "values"), [*EXAMPLES, LONGER_APARCH])
def test_the_gradient_is_the_likelihoods(spec, dist, values, presample):
    structure = structure_of(resolve_spec(spec, **options_of(dist, values)))
    sample = sample_for(structure, RETURNS, presample)
    theta = structure.starts[2].copy()
    theta[list(structure.places.values())] += 0.011
    gradient = sample.scored(structure, theta)[1]
    for place in structure.places.values():
        shift = 1e-6 * np.eye(len(theta))[place]
        above, below = (sample.scored(structure, theta + way)[0] for way in (shift, -shift))
        assert gradient[place] == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("spec", ["gjr", "tgarch", "egarch"])
def test_the_first_order_kernels_equal_the_general_one(spec):
    structure = structure_of(resolve_spec(spec, None, None))
    form, returns = structure.FORM, sample_for(structure, sp500_returns(), "mean-square").returns
    theta = np.array([0, 0, 0.001, 0.03, -0.01, 0.5])  # its variances' product leaves the floats
    gradient, information = np.zeros(6), np.zeros((6, 6))
    path, ahead = np.empty((len(returns), 3)), np.zeros(2)
    past = recursion.prime(form, theta, 1.0, ahead)
    recursion.advance(form, theta, returns, ahead, path)
    loglik = fast.score(form, theta, past, path, gradient)[0]
    fast.fisher_information(form, theta, past, path, information)
    structure.differentiate(1.0, theta, returns, work := structure.workspace(len(returns)))
    assert loglik == pytest.approx(scoring.score(theta, returns, work)[0], rel=1e-12)
    np.testing.assert_allclose(gradient[2:], work.gradient[2:], rtol=1e-9)
    np.testing.assert_allclose(information[2:, 2:], work.information[2:, 2:], rtol=1e-9)
