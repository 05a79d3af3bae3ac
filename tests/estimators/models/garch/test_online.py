import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators import ModelError, fit
from estimators.base.observation import from_returns
from estimators.registry import build
from estimators.streaming.ensemble import Ensemble, Schedule
from tests.support.simulated.garch import family_of, histories, log_returns, simulate, sp500_returns

SPECS = ["garch", "gjr", "igarch", "arch(3)", "tgarch(dist=ged)", "gjr(dist=skewt)"]
SPECS += ["qgarch(2,1,mean=constant)", "cgarch(dist=t)"]
RETURNS = sp500_returns()[1800:3000]
ROWS = from_returns(RETURNS)


@pytest.mark.parametrize("spec", SPECS)
def test_a_refit_is_the_batch_fit_of_its_window(spec):
    model, window = build(spec), ROWS[200:]
    model.adopt(model.fit(ROWS[:1000]), ROWS[:1000])
    model.adopt(model.fit(window), window)
    result = fit(spec, window["ret"])
    assert model.parameters() == pytest.approx(result.values, rel=1e-3, abs=1e-7)
    assert model.forecast(1) == pytest.approx(result.next_sigma**2, rel=1e-4)
    assert model.forecast(10) == pytest.approx(np.mean(result.forecast(10) ** 2), rel=1e-4)


@pytest.mark.parametrize(
    "spec", [*SPECS, "egarch(mean=constant,dist=t)", "egarch(2,2)", "aparch(mean=constant)"]
)
def test_between_refits_it_follows_the_definition(spec):
    model, out = build(spec), np.empty(200)
    model.adopt(model.fit(ROWS[:1000]), ROWS[:1000])
    model.run(ROWS[1000:], out)
    values = model.parameters()
    presample = np.mean((RETURNS[:1000] - values.get("mu", 0)) ** 2)
    variances = histories(family_of(spec), values, RETURNS, presample)[1]
    np.testing.assert_allclose(out[:-1], variances[-199:], rtol=1e-10)


def test_refits_through_twenty_years_all_succeed():
    ensemble = Ensemble(["garch", "gjr", "garch(dist=t)"], Schedule(refit_every=100))
    rows = from_returns(sp500_returns())
    while len(rows) > ensemble.bars_until_refit:
        part, rows = rows[: ensemble.bars_until_refit], rows[ensemble.bars_until_refit :]
        ensemble.run_with_refits(part)
        refit = ensemble.fit()
        assert all(parameters is not None for parameters in refit.values())
        ensemble.adopt(refit)


@pytest.mark.parametrize("returns", [np.zeros(300), np.full(300, 0.01), RETURNS[:10], []])
def test_no_fit_without_enough_movement(returns):
    assert build("garch").fit(from_returns(returns)) is None


@pytest.mark.parametrize(
    "spec",
    [
        "garch(8,1)",
        "garch(0,1)",
        "arch(1,1)",
        "igarch(1,0)",
        "gjr(dist=cauchy)",
        "gjr(x=1)",
        "cgarch(2,1)",
    ],
)
def test_bad_specs_are_refused(spec):
    with pytest.raises(ModelError):
        build(spec)


def streamed(spec, returns, refit_every):
    """The model's own volatilities, with nothing withheld."""
    model, rows, out = build(spec), from_returns(returns), np.full(len(returns), np.nan)
    for first in range(250, len(rows), refit_every):
        window, coming = rows[max(first - 1000, 0) : first], slice(first, first + refit_every)
        model.adopt(model.fit(window), window)
        model.run(rows[coming], out[coming])
    return np.sqrt(out[250:])


@pytest.mark.parametrize(
    "name", ["fx_EURUSD", "fx_USDCHF", "commodity_WTI", "index_N225", "stock_INTC"]
)
def test_egarch_stays_near_garch(market_data, name):
    returns = log_returns(market_data / "panel" / f"{name}.csv")
    ratios = streamed("egarch", returns, 25) / streamed("garch", returns, 25)
    assert 1 / 4 < ratios.min() < ratios.max() < 4


@settings(max_examples=30)
@given(
    st.sampled_from(["egarch", "egarch(2,2)", "aparch", "qgarch", "cgarch"]),
    st.integers(0, 4700),
    st.sampled_from([-80, -15, 15, 80]),
)
def test_a_jump_beyond_the_window_neither_explodes_nor_collapses_the_filter(spec, first, jump):
    window = from_returns(sp500_returns()[first : first + 250])
    model, out, usual = build(spec), np.empty(250), window["ret"].std()
    model.adopt(model.fit(window), window)
    window["ret"][0] = jump * usual
    model.run(window, out)
    assert usual / 10 < np.sqrt(out.min()) <= np.sqrt(out.max()) < 2 * abs(jump) * usual
    assert usual / 10 < np.sqrt(model.forecast(250)) < 2 * abs(jump) * usual


@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("egarch", {"omega": 0.0, "alpha1": 0.25, "gamma1": -0.05, "beta1": 0.95}),
        ("aparch", {"omega": 0.05, "alpha1": 0.15, "gamma1": 0.3, "beta1": 0.8, "delta": 1.8}),
    ],
)
def test_a_narrower_refit_is_the_batch_fit_where_that_is_stable(family, values):
    model, window = build(family), from_returns(simulate(family, values, 2000))
    model.adopt(model.fit(window), window)
    assert model.parameters() == pytest.approx(fit(family, window["ret"]).values, abs=1e-4)


def test_an_egarch_refit_leaves_unstable_parameters_behind():
    model, window = build("egarch"), ROWS[:1000]
    model.adopt(np.array([0.01, 0, 0, 0.0, -0.1, -0.2, -0.5]), window)  # as an older state may hold
    model.adopt(model.fit(window), window)
    values = model.parameters()
    assert values["alpha1"] >= abs(values["gamma1"]) - 1e-12
    assert 0.9 < values["beta1"] < 1
