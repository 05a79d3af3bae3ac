import numpy as np
import pytest

from estimators import ModelError, fit
from estimators.base.observation import from_returns
from estimators.registry import build
from estimators.streaming.ensemble import Ensemble, Schedule
from tests.support.garch import family_of, histories, sp500_returns

SPECS = ["garch", "gjr", "igarch", "arch(3)", "tgarch(dist=ged)", "gjr(dist=skewt)"]
SPECS += ["aparch(mean=constant)", "qgarch(2,1)", "cgarch(dist=t)"]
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


@pytest.mark.parametrize("spec", [*SPECS, "egarch(mean=constant,dist=t)", "egarch(2,2)"])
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
