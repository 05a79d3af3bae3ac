import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime

from estimators.base.observation import from_returns
from estimators.base.spec import Spec
from estimators.errors import ModelError
from estimators.models.range_model import likelihood, recursion
from estimators.models.range_model.fitting import fit_range
from estimators.registry import build
from tests.support.simulated.forecasting import brownian_rows, forecasts_of, qlike

TRUTH = {"c": -4.5, "rho1": 0.99, "a1": 0.04, "rho2": 0.8, "a2": 0.16, "delta": -0.08, "k": 1.0}


def simulate(count, seed=0):
    """Rows that follow the model as its docstring writes it, and the deviation of each."""
    c, rho1, a1, rho2, a2, delta, k = TRUTH.values()
    rows = brownian_rows(np.ones(count), seed)
    sizes = (rows["high"] - rows["low"]) / (rows["high"] - rows["low"]).mean()
    sigma, slow, fast = np.empty(count), 0.0, 0.0
    for t, (size, z) in enumerate(zip(sizes.clip(0, 4), rows["ret"].clip(-4, 4), strict=True)):
        sigma[t] = np.exp(c + slow + fast)
        slow, fast = rho1 * slow + a1 * (size - k), rho2 * fast + a2 * (size - k) + delta * z
    for name in ("ret", "high", "low"):
        rows[name] *= sigma
    return rows, sigma


def test_recovers_simulated_parameters():
    rows, sigma = simulate(60_000)
    result = fit_range(Spec("range"), rows, {})
    assert result.converged
    for name, truth in TRUTH.items():
        assert abs(result.values[name] - truth) < 3 * result.params[name].se, name
    assert result.params["a2"].se < 0.01
    assert np.log(result.series["sigma"] / sigma).std() < 0.02


def test_gradient_matches_finite_differences():
    rows, _ = simulate(400)
    rows["ret"][200] = rows["low"][200] = -0.3
    rows["high"][50:70] = rows["low"][50:70] = np.nan
    theta = np.array([*TRUTH.values(), 0, 0, 0, 0])
    level = likelihood.measure(rows, theta)
    gradient, information = np.zeros(7), np.zeros((7, 7))

    def objective(point):
        return likelihood.evaluate(np.r_[point, theta[7:]], level, rows, gradient, information)

    expected = approx_fprime(theta[:7], objective, 1e-8)
    objective(theta[:7])
    assert_allclose(gradient, expected, rtol=1e-3, atol=0.01)


def test_projection_matches_the_simulated_future():
    rows, sigma = simulate(60_000)
    theta = build("range").fit(rows)
    state, ahead, ratios = np.zeros(2), np.empty(22), []
    for end in range(20, len(rows) - 22, 20):
        recursion.run(theta, state, rows[end - 20 : end], np.empty(20))
        recursion.project(theta, state, ahead)
        ratios.append(sigma[end + 21] ** 2 / ahead[-1])
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


def test_ignores_opens():
    rows, _ = simulate(600)
    stale = rows.copy()
    stale["open"] = np.nan
    assert_array_equal(forecasts_of("range", stale), forecasts_of("range", rows))


@pytest.mark.parametrize("missing", [slice(None), slice(None, None, 3), slice(2100, None)])
def test_stays_close_to_the_truth_without_ranges(missing):
    rows, sigma = simulate(4000)
    rows["high"][missing] = rows["low"][missing] = np.nan
    assert qlike(rows, forecasts_of("range", rows)) < qlike(rows, np.roll(sigma, -1) ** 2) + 0.04


def test_fixed_parameters_are_kept_and_cost_likelihood():
    rows, _ = simulate(3000)
    free, held = (fit_range(Spec("range"), rows, fix) for fix in ({}, {"delta": 0.0}))
    assert held.values["delta"] == 0
    assert held.estimated == 6
    assert np.isnan(held.params["delta"].se)
    assert held.loglik < free.loglik - 10


def test_every_parameter_can_be_fixed():
    result = fit_range(Spec("range"), simulate(500)[0], TRUTH)
    assert result.converged
    assert result.values == TRUTH
    assert result.to_dict()["params"]["c"]["se"] is None


@pytest.mark.parametrize(
    ("fix", "message"),
    [({"omega": 1.0}, "cannot fix omega"), ({"rho1": 1.0}, "rho1 must"), ({"c": np.nan}, "c must")],
)
def test_refuses_a_bad_fixed_value(fix, message):
    with pytest.raises(ModelError, match=message):
        fit_range(Spec("range"), simulate(100)[0], fix)


@pytest.mark.parametrize("returns", [[], [0.01] * 5, [0.0] * 300])
def test_refuses_a_sample_without_moves(returns):
    assert build("range").fit(from_returns(returns)) is None
    with pytest.raises(ModelError, match="too short or its prices never move"):
        fit_range(Spec("range"), from_returns(returns), {})
