import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators import ModelError, fit
from tests.support.simulated.garch import family_of, reference, sp500_returns

RETURNS = sp500_returns()[:1200]


@pytest.mark.parametrize(
    "spec",
    [
        *("garch(mean=constant,dist=t)", "igarch(2,1)", "gjr", "tgarch", "egarch(1,2)"),
        *("aparch", "qgarch", "cgarch", "igarch(dist=skewt)"),
    ],
)
def test_fixing_a_parameter_at_its_estimate_changes_nothing(spec):
    free = fit(spec, RETURNS)
    for name, value in free.values.items():
        held = fit(spec, RETURNS, fix={name: value})
        assert held.loglik == pytest.approx(free.loglik, abs=1e-6)
        assert held.estimated == free.estimated - 1
        assert held.params[name].fixed


@given(
    st.sampled_from(["gjr(2,1)", "tgarch(1,1)", "egarch(1,1)"]),
    st.fixed_dictionaries(
        {},
        optional={
            "omega": st.floats(1e-6, 1e-4),
            "alpha1": st.floats(0.2, 0.6),
            "gamma1": st.floats(-0.2, 0.2),
            "beta1": st.floats(0, 0.99),
        },
    ),
)
def test_the_values_reported_have_the_likelihood_reported(spec, fix):
    result = fit(spec, RETURNS[:300], fix=fix)
    assert fix.items() <= result.values.items()
    expected = reference(family_of(spec), result.values, RETURNS[:300])
    assert (result.loglik, result.next_sigma) == pytest.approx(expected, rel=1e-7)


@settings(max_examples=25)
@given(
    st.sampled_from(["aparch", "qgarch"]),
    st.fixed_dictionaries(
        {},
        optional={
            "omega": st.floats(0.1, 0.3),
            "alpha1": st.floats(0.1, 0.4),
            "gamma1": st.floats(-0.19, 0.19),
            "beta1": st.floats(0, 0.5),
        },
    ),
)
def test_fixed_values_are_kept_where_the_search_has_other_coordinates(family, fix):
    returns = 100 * RETURNS[:300]
    result = fit(family, returns, fix=fix)
    values = result.values
    assert result.converged
    assert result.loglik == pytest.approx(reference(family, values, returns)[0], rel=1e-9)
    assert result.persistence <= 1 + 1e-9
    if family == "qgarch":
        assert values["gamma1"] ** 2 <= 4 * values["alpha1"] * values["omega"] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("family", "fix"),
    [
        ("qgarch", {"omega": 0.02}),
        ("qgarch", {"gamma1": -0.3}),
        ("aparch", {"alpha1": 0.3}),
        ("aparch", {"omega": 0.001, "gamma1": 0.2}),
        ("cgarch", {"beta1": 0.03}),
    ],
)
def test_no_point_nearby_beats_a_fit_on_a_curved_limit(family, fix):
    returns, rng = 100 * RETURNS[:600], np.random.default_rng(0)
    result, tried = fit(family, returns, fix=fix), 0
    for _ in range(60):
        near = {name: v * rng.normal(1, 0.003) for name, v in result.values.items()} | fix
        with contextlib.suppress(ModelError):
            other = fit(family, returns, fix=near)
            if other.persistence <= 1 and near.get("phi", 0) <= near["beta1"]:
                tried += 1
                assert other.loglik <= result.loglik + 1e-6
    assert tried > 5


def test_the_other_parameters_keep_their_limits():
    assert fit("igarch", RETURNS, fix={"beta1": 0.94}).values["alpha1"] == pytest.approx(0.06)
    assert fit("garch", RETURNS, fix={"alpha1": 0.9}).persistence <= 1 + 1e-12
    assert fit("gjr", RETURNS, fix={"gamma1": -0.3}).values["alpha1"] >= 0.3 - 1e-12


def test_values_a_rounding_error_past_a_limit_are_taken():
    fix = {"omega": 1e-5, "alpha1": 0.1, "gamma1": -0.1, "beta1": 0.9}
    past = fit("gjr", RETURNS, fix=fix | {"gamma1": -0.1 - 1e-12})
    assert past.loglik == pytest.approx(fit("gjr", RETURNS, fix=fix).loglik)


@pytest.mark.parametrize(
    ("spec", "fix"),
    [
        ("garch", {"alpha1": 0.3, "beta1": 0.8}),
        ("qgarch", {"alpha1": 0.3, "beta1": 0.8, "omega": 1e-5}),
        ("aparch", {"alpha1": 0.5, "beta1": 0.8, "delta": 1.5}),
        ("cgarch", {"rho": 1.001}),
    ],
)
def test_fixed_values_may_be_explosive(spec, fix):
    result = fit(spec, RETURNS, fix=fix)
    assert result.converged
    assert result.to_dict()["long_run_sigma"] is None


@pytest.mark.parametrize(
    ("spec", "fix", "cause"),
    [
        ("garch", {"gamma1": 0.1}, "has omega, alpha1, beta1"),
        ("garch", {"mu": 0.0}, "constant mean"),
        ("garch", {"omega": 0.0}, "positive"),
        ("garch", {"beta1": -0.1}, "negative"),
        ("garch", {"beta1": float("nan")}, "finite"),
        ("garch", {"beta1": None}, "finite"),
        ("garch", {"beta1": 50.0}, "overflows"),
        ("gjr", {"alpha1": 0.1, "gamma1": -0.2}, r"alpha1 \+ gamma1"),
        ("igarch", {"alpha1": 0.1, "beta1": 0.8}, "sum to 1"),
        ("garch(dist=t)", {"nu": 2.0}, "nu must"),
        ("garch(dist=t)", {"skew": 0.1}, "needs skewt"),
        ("garch(dist=skewt)", {"skew": 1.0}, "skew must"),
        ("aparch", {"gamma1": 1.1}, "between -1 and 1"),
        ("aparch", {"delta": 0.0}, "delta must"),
        ("qgarch", {"omega": 1e-6, "alpha1": 0.1, "gamma1": 0.01}, "turn negative"),
        ("qgarch", {"alpha1": 0.0, "gamma1": 0.01}, "turn negative"),
        ("cgarch", {"phi": -0.1}, "negative"),
    ],
)
def test_values_that_define_no_model_are_refused(spec, fix, cause):
    with pytest.raises(ModelError, match=cause):
        fit(spec, RETURNS, fix=fix)
