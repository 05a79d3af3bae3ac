import math
import warnings

import numpy as np
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators import ModelError, fit
from estimators.base.spec import parse_spec
from estimators.models.garch.likelihood import fast
from estimators.models.garch.selection import candidates, rank
from tests.support.simulated.garch import (
    EXAMPLES,
    family_of,
    log_returns,
    options_of,
    simulate,
    sp500_returns,
)

IN_ARCH = {
    "arch": {"q": 0},
    "garch": {},
    "gjr": {"o": 1},
    "tgarch": {"o": 1, "power": 1.0},
    "egarch": {"o": 1, "vol": "EGARCH"},
    "garch(dist=t)": {"dist": "t"},
    "garch(dist=skewt)": {"dist": "skewt"},
    "aparch": {"o": 1, "vol": "APARCH"},
}
INSIDE = [
    ("arch", "garch"),
    ("igarch", "garch"),
    ("garch", "gjr"),
    ("garch", "garch(2,1)"),
    ("garch(2,1)", "gjr(2,2)"),
    ("tgarch", "tgarch(1,2)"),
    ("egarch", "egarch(2,1)"),
    ("garch", "garch(mean=constant)"),
    ("gjr", "gjr(dist=t)"),
    ("garch", "garch(dist=ged)"),
    ("gjr(dist=t)", "gjr(dist=skewt)"),
    ("garch", "aparch"),
    ("garch", "qgarch"),
    ("garch", "cgarch"),
]


def loglik_at_archs_fit(spec, returns):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = arch_model(returns, mean="Zero", **IN_ARCH[spec]).fit(disp="off").params
    values = {name.replace("[", "").replace("]", ""): value for name, value in theirs.items()}
    if "eta" in values:
        values["nu"], values["skew"] = values.pop("eta"), values.pop("lambda")
    return max(fit(spec, returns, fix=point).loglik for point in within_limits(spec, values))


def within_limits(spec, values):
    """The point itself, or each way back from just past a limit that both libraries set.

    arch's solver keeps its limits only to about 1e-5, on a side that the processor's rounding
    decides. On USDCHF, that much more persistence is worth 0.02 of log-likelihood.
    """
    if spec in ("egarch", "aparch"):
        return [values]
    if "gamma1" in values:
        values["gamma1"] = max(values["gamma1"], -values["alpha1"])
    weights = {"alpha1": 1, "gamma1": 0.5, "beta1": 1}
    excess = sum(weight * values.get(name, 0) for name, weight in weights.items()) - 1
    if excess <= 0 or spec == "tgarch":  # our TGARCH may go further than arch's
        return [values]
    assert excess < 1e-4
    least = {"alpha1": max(-values.get("gamma1", 0), 0), "beta1": 0}
    return [
        values | {name: values[name] - excess}
        for name in least
        if values.get(name, 0) - excess >= least[name]
    ]


@pytest.mark.parametrize(("spec", "dist", "values"), EXAMPLES)
def test_each_model_recovers_its_own_simulation(spec, dist, values):
    result = fit(spec, simulate(family_of(spec), values, 6000, dist), **options_of(dist, values))
    assert result.converged
    for name, truth in values.items():
        assert abs(result.params[name].value - truth) < 3.5 * result.params[name].se
        assert result.params[name].se < max(0.12, 0.15 * truth)


@pytest.mark.parametrize("spec", IN_ARCH)
def test_no_lower_than_arch_on_the_sp500(spec):
    returns = 100 * sp500_returns()
    assert fit(spec, returns).loglik >= loglik_at_archs_fit(spec, returns) - 1e-6


@pytest.mark.parametrize("spec", [*IN_ARCH, "igarch", "qgarch", "cgarch"])
def test_every_series_of_the_panel_converges_no_lower_than_arch(market_data, spec):
    paths = sorted((market_data / "panel").glob("*.csv"))
    assert paths
    slow = spec in ("garch(dist=skewt)", "aparch", "cgarch")
    for path in paths[:: 9 if slow else 1]:
        returns = 100 * log_returns(path)
        result = fit(spec, returns)
        assert result.converged, path.name
        if spec in IN_ARCH:
            assert result.loglik >= loglik_at_archs_fit(spec, returns) - 1e-6, path.name


def test_a_maximum_on_the_persistence_limit_is_the_highest_within_it(market_data):
    returns = 100 * log_returns(market_data / "panel" / "fx_USDCHF.csv")
    result = fit("gjr", returns)
    past = result.values | {"beta1": result.values["beta1"] + 1e-5}
    assert result.persistence == pytest.approx(1, abs=1e-12)
    assert fit("gjr", returns, fix=past).loglik > result.loglik + 0.01
    for nudge in range(4):  # a change in the last bits sends arch to either side of the limit
        nudged = returns * (1 + nudge * 1e-14)
        assert result.loglik >= loglik_at_archs_fit("gjr", nudged) - 1e-6


@settings(max_examples=25)
@given(st.integers(0, 4000), st.integers(60, 900), st.sampled_from([0, 8, -30]))
def test_a_model_never_does_worse_than_one_inside_it(first, count, outlier):
    returns = sp500_returns()[first : first + count].copy()
    returns[count // 2] += outlier * returns.std()
    logliks = {spec: fit(spec, returns).loglik for spec in {s for pair in INSIDE for s in pair}}
    for inner, outer in INSIDE:
        assert logliks[outer] >= logliks[inner] - 1e-5, (inner, outer)


@settings(max_examples=20)
@given(st.sampled_from(["garch", "gjr(mean=constant)", "tgarch", "egarch"]), st.integers(-60, 60))
def test_the_scale_of_the_returns_changes_nothing(spec, exponent):
    returns, scale = sp500_returns()[:1500], 10.0**exponent
    plain, scaled = fit(spec, returns), fit(spec, scale * returns)
    assert scaled.next_sigma / scale == pytest.approx(plain.next_sigma, rel=1e-6)
    assert scaled.loglik + 1500 * math.log(scale) == pytest.approx(plain.loglik, abs=1e-6)
    assert scaled.params["beta1"].se == pytest.approx(plain.params["beta1"].se, rel=1e-3)


def test_an_optimum_on_a_limit_is_accepted_and_named():
    result = fit("gjr", sp500_returns())
    assert result.converged
    assert result.values["alpha1"] == 0
    assert any("limit" in note and "alpha1" in note for note in result.notes)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    def stalled(*arguments):
        return real(*arguments)._replace(converged=False)

    real = fast.maximise
    monkeypatch.setattr(fast, "maximise", stalled)
    result = fit("garch", sp500_returns())
    assert not result.converged
    assert "did not converge" in result.notes[0]


def test_egarch_settles_for_a_stable_fit_where_it_has_no_maximum():
    results = [fit("egarch", sp500_returns()[first : first + 250]) for first in range(0, 4750, 250)]
    assert all(result.converged for result in results)
    assert any("best stable fit" in note for result in results for note in result.notes)
    for result in results:
        assert any("negative" in note for note in result.notes) == (result.values["alpha1"] < 0)


def test_the_highest_orders_converge():
    returns = sp500_returns()[:1000]
    result = fit("garch(7,7)", returns)
    assert result.converged
    assert len(result.params) == 15
    assert result.loglik >= fit("garch(3,4)", returns).loglik - 1e-6


@pytest.mark.parametrize(
    ("spec", "name", "first"), [("gjr(2,2)", "BVSP", 2000), ("garch(2,2)", "N225", 4000)]
)
def test_a_maximum_with_the_memory_on_the_last_lag_is_found(market_data, spec, name, first):
    returns = log_returns(market_data / "panel" / f"index_{name}.csv")[first : first + 1000]
    assert fit(spec, returns).loglik >= fit(spec, returns, fix={"beta1": 0.0}).loglik - 1e-6


@pytest.mark.parametrize("beta1", [0.0, 0.05, 0.25, 0.6])
def test_tgarch_of_two_lags_is_no_lower_than_with_one_fixed(beta1):
    returns = sp500_returns()[2000:3000]  # a lesser maximum has beta1 = 0.89 and beta2 = 0
    held = fit("tgarch(2,2)", returns, fix={"beta1": beta1})
    assert fit("tgarch(2,2)", returns).loglik >= held.loglik - 1e-6


def test_short_samples_are_refused_or_flagged():
    with pytest.raises(ModelError, match="too short"):
        fit("garch", sp500_returns()[:19])
    with pytest.raises(ModelError, match="needs 75 returns"):
        fit("garch(7,7)", sp500_returns()[:60])
    assert "short" in fit("garch", sp500_returns()[:60]).notes[0]


def test_the_newer_families_are_searched_when_named():
    specs = map(parse_spec, ["aparch", "qgarch(1,2)", "cgarch"])
    ranking = rank(candidates(specs, 1), sp500_returns()[:1000], "aic")
    assert {each.model for each in ranking} == {
        "aparch(1,1)",
        "qgarch(1,1)",
        "qgarch(1,2)",
        "cgarch",
    }
    with pytest.raises(ModelError, match="ARCH family"):
        candidates([parse_spec("ewma")], 1)


def test_a_search_picks_the_model_that_made_the_data():
    values = {"omega": 0.05, "alpha1": 0.02, "gamma1": 0.25, "beta1": 0.8}
    returns = simulate("gjr", values, 5000)
    structures = candidates(map(parse_spec, ["arch", "garch", "gjr", "egarch(1,2)"]), 2)
    done = []
    ranking = rank(structures, returns, "bic", on_fit=lambda: done.append(1))
    assert len(ranking) == len(done) == 12
    assert ranking[0].model == "gjr(1,1)"
    for result in ranking:
        assert result.loglik == pytest.approx(fit(result.model, returns).loglik, abs=1e-6)
    assert np.all(np.diff([result.bic for result in ranking]) >= 0)
