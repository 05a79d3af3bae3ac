import numpy as np
import pandas as pd
import pytest
from arch.data import sp500

from benchmarks.papers import two_factor_figures as paper
from estimators.base.observation import from_prices, from_returns
from estimators.base.spec import parse_spec
from estimators.errors import ModelError
from estimators.fitting.optimise.constraints import box_limits
from estimators.models.kalman.fitting import fit_kalman
from estimators.models.kalman.proxy import measure, measure_all
from estimators.models.kalman.search import bounds, maximise
from tests.support.simulated.stochastic_volatility import TRUTH, TwoFactorOracle, simulate


def fit(rows, spec="kalman", **fix):
    return fit_kalman(parse_spec(spec), rows, fix)


def log_ranges(rows):
    return np.log(rows["high"] - rows["low"])


@pytest.fixture(scope="module")
def rows():
    prices = sp500.load().iloc[:1200]
    rows = from_prices(prices.Close, prices.Open, prices.High, prices.Low)
    rows["high"][[0, 400, 401, 1199]] = np.nan
    return rows


def test_filter_and_smoother_match_statsmodels(rows):
    ours = fit(rows, **TRUTH)
    oracle = TwoFactorOracle(log_ranges(rows), tolerance=0).smooth(list(TRUTH.values()))
    assert ours.n == 1196
    assert ours.loglik == pytest.approx(oracle.llf, abs=1e-7)
    for kind in ("filtered", "smoothed"):
        means, covariances = getattr(oracle, f"{kind}_state"), getattr(oracle, f"{kind}_state_cov")
        for k in range(2):
            name = f"factor{k + 1}_{kind}"
            np.testing.assert_allclose(ours.series[name], means[k], atol=1e-10)
            np.testing.assert_allclose(ours.series[f"{name}_sd"] ** 2, covariances[k, k], rtol=1e-9)


def test_forecasts_match_statsmodels(rows):
    ours = fit(rows, **TRUTH)
    ahead = TwoFactorOracle(log_ranges(rows)).filter(list(TRUTH.values())).get_forecast(30)
    lognormal = np.exp(2 * ahead.predicted_mean + 2 * (ahead.var_pred_mean - 0.084))
    assert ours.forecast(30) ** 2 == pytest.approx(ours.statistics["scale"] * lognormal, rel=1e-6)
    assert ours.forecast(2000)[[0, -1]] == pytest.approx([ours.next_sigma, ours.long_run_sigma])


def test_maximum_and_standard_errors_match_statsmodels(rows):
    ours, oracle = fit(rows), TwoFactorOracle(log_ranges(rows))
    assert ours.loglik >= oracle.fit(disp=False).llf - 1e-6
    for field, kind in (("se", "approx"), ("se_opg", "opg"), ("se_robust", "robust_approx")):
        expected = oracle.smooth(list(ours.values.values()), cov_type=kind).bse
        assert [each[field] for each in ours.params.values()] == pytest.approx(expected, rel=5e-3)


def test_tick_counts_set_each_bars_bias_and_noise(rows):
    ticked = rows.copy()
    ticked["ticks"] = np.resize([5, 50, 1000], len(rows))
    bias = np.resize([-0.115, 0.300, 0.415], len(rows))
    noise = np.resize([0.233, 0.104, 0.084], len(rows))
    expected = TwoFactorOracle(log_ranges(rows), bias, noise).loglike(list(TRUTH.values()))
    assert fit(ticked, **TRUTH).loglik == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("ticks", [2, 3, 4, 7, 20, 70])
def test_readings_from_few_ticks_are_unbiased(ticks):
    walks = np.random.default_rng(ticks).normal(0, ticks**-0.5, (60_000, ticks)).cumsum(axis=1)
    logs = np.log(np.ptp(walks, axis=1))
    offset, noise = measure(0.0, 1.0, 0.0, float(ticks), True)
    assert logs.mean() + offset == pytest.approx(0, abs=0.012)
    assert logs.var() == pytest.approx(noise, rel=0.05)


@pytest.mark.parametrize("stock", paper.STOCKS)
def test_the_papers_tables(market_data, stock):
    sample = paper.sample(market_data, stock)
    for spec, table in paper.ESTIMATES.items():
        result = fit(sample, spec)
        assert (result.n, result.converged) == (544, True)
        printed = [estimate for estimate, _ in table[stock]]
        assert list(result.values.values()) == pytest.approx(printed, abs=2e-4)
    moments = [result.statistics[name] for name in paper.MOMENT_NAMES]
    assert moments == pytest.approx(paper.MOMENTS[stock], abs=2e-4)
    # Table 6 follows from the estimates as rounded for Table 5.
    rounded = fit(sample, **{name: round(value, 4) for name, value in result.values.items()})
    variances = [rounded.statistics[name] for name in paper.VARIANCE_NAMES]
    assert variances == pytest.approx(paper.VARIANCES[stock], abs=2e-4)


@pytest.mark.parametrize(
    ("spec", "truth"),
    [("kalman", TRUTH), ("kalman(1)", {"rho1": 0.9, "hbar": 2, "var_eta1": 0.03})],
)
def test_a_simulation_is_recovered(spec, truth):
    results = [fit(simulate(4000, seed, **truth)[0], spec) for seed in range(20)]
    for name, value in truth.items():
        scores = [(each.values[name] - value) / each.params[name].se for each in results]
        assert abs(np.mean(scores)) < 0.7
        assert 0.6 < np.std(scores) < 1.4


def test_the_smoothed_band_holds_the_true_factor():
    simulated, factors = simulate(8000, **TRUTH)
    series = fit(simulated, **TRUTH).series
    misses = np.abs(series["factor1_smoothed"] - factors[:, 0]) / series["factor1_smoothed_sd"]
    assert np.mean(misses < 1.96) == pytest.approx(0.95, abs=0.02)


def test_closes_alone_recover_a_simulation_despite_zero_returns():
    truth = {"rho1": 0.97, "hbar": -4.6, "var_eta1": 0.01}
    returns = simulate(10_000, **truth)[0]["ret"]
    returns[::50] = 0
    result = fit(from_returns(returns), "kalman(1)")
    assert result.n == 9800
    assert "200 of 10000 bars have a zero return" in " ".join(result.notes)
    for name, value in truth.items():
        assert abs(result.values[name] - value) < 3 * result.params[name].se_robust


def test_no_random_start_beats_the_fit_on_the_panel(market_data):
    generator, limits = np.random.default_rng(0), box_limits(*bounds(2))
    paths = sorted(market_data.glob("panel/*_*.csv"))
    assert paths
    for path in paths:
        prices = pd.read_csv(path)
        rows = from_prices(prices.close, prices.open, prices.high, prices.low)
        two, one = fit(rows), fit(rows, "kalman(1)")
        assert two.converged and one.converged, path.stem
        assert two.loglik >= one.loglik and two.values["rho1"] >= two.values["rho2"], path.stem
        for _ in range(8):
            start = generator.uniform([0.8, -0.9, -6, 1e-4, 1e-3], [0.999, 0.95, -3, 0.03, 0.2])
            assert maximise(start, limits, *measure_all(rows, True))[0] < two.loglik + 1e-6


@pytest.mark.parametrize(
    "fix",
    [{"rho1": 0.3}, {"rho2": 0.995}, {"var_eta1": 0.08}, {"var_eta2": 0.001}, {"hbar": -4.0}],
    ids=str,
)
def test_a_fixed_value_stays_with_its_factor(rows, fix):
    result = fit(rows, **fix)
    assert result.converged and result.estimated == 4
    assert fix.items() <= result.values.items()
    assert result.values["rho1"] >= result.values["rho2"] - 1e-12
    assert result.loglik < fit(rows).loglik


def test_a_second_factor_without_variance_is_the_one_factor_model(rows):
    result = fit(rows, var_eta2=0.0)
    assert result.loglik == pytest.approx(fit(rows, "kalman(1)").loglik, abs=1e-6)
    assert "Factor 2 has no variance" in " ".join(result.notes)
    assert result.params["rho1"].se > 0


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ({"omega": 1.0}, "cannot fix omega"),
        ({"rho1": 1.0}, "between -1 and 1"),
        ({"var_eta1": -1.0}, "variance"),
        ({"hbar": np.nan}, "hbar"),
        ({"rho1": 0.2, "rho2": 0.9}, "slower factor"),
    ],
)
def test_a_bad_fixed_value_is_refused(rows, fix, message):
    with pytest.raises(ModelError, match=message):
        fit(rows, **fix)


@pytest.mark.parametrize("returns", [np.zeros(500), np.full(10, 0.01), []])
def test_flat_or_short_samples_are_refused(returns):
    with pytest.raises(ModelError, match="too short or its prices never move"):
        fit(from_returns(returns))


def test_factors_of_one_persistence_are_pointed_out():
    returns = np.random.default_rng(0).normal(size=300)
    fixed = {"rho1": 0.9, "var_eta1": 0.01, "var_eta2": 0.01}
    for rho2, alike in ((0.9, True), (0.5, False)):
        notes = " ".join(fit(from_returns(returns), rho2=rho2, **fixed).notes)
        assert ("cannot be told apart" in notes) == alike
