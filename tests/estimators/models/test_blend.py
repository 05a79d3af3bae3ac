import numpy as np
import pytest
from arch.data import nasdaq, sp500, wti
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.quality.forecasts import peer_forecasts
from benchmarks.quality.panel import daily_rows
from estimators.base.observation import from_prices, from_returns
from estimators.registry import build
from estimators.streaming.ensemble import Ensemble, Schedule
from tests.support.simulated.forecasting import brownian_rows, forecasts_of, qlike

NOISE = from_returns(np.random.default_rng(0).normal(size=3000))


def combined(forecasts):
    blend, out = build("blend"), np.empty(forecasts.shape[1])
    blend.bind(NOISE[: len(out)], forecasts, out)()
    return out, blend.weights()


def gain_over_arch(rows):
    garch = peer_forecasts(rows["ret"], 1)[:, 0]
    return qlike(rows, garch) - qlike(rows, forecasts_of("blend", rows))


@pytest.mark.parametrize("index", [sp500, nasdaq])
def test_beats_garch_on_an_index(index):
    bars = index.load()
    assert gain_over_arch(from_prices(bars.Close, bars.Open, bars.High, bars.Low)[1:]) > 0.05


def test_beats_garch_when_each_open_repeats_the_last_close():
    bars = nasdaq.load()
    assert (
        gain_over_arch(from_prices(bars.Close, bars.Close.shift(), bars.High, bars.Low)[1:]) > 0.04
    )


def test_beats_garch_on_closes_alone():
    assert gain_over_arch(from_prices(wti.load().DCOILWTICO.dropna())[1:]) > 0


@pytest.mark.parametrize("name", ["crypto_BTCUSD", "fx_GBPUSD", "index_FTSE", "stock_INTC"])
def test_beats_garch_on_held_out_series(market_data, name):
    assert gain_over_arch(daily_rows(market_data / "panel" / f"{name}.csv")) > 0.02


def test_costs_little_when_the_variance_never_changes():
    truth = np.ones(len(NOISE))
    assert qlike(NOISE, forecasts_of("blend", NOISE)) < qlike(NOISE, truth) + 0.015


@pytest.mark.parametrize("member", range(3))
def test_exists_as_soon_as_one_member_does(member):
    forecasts = np.full((3, 20), np.nan)
    forecasts[member, 5:] = 1.7
    out, weights = combined(forecasts)
    assert_array_equal(out, forecasts[member])
    assert list(weights.values())[member] == 1


@pytest.mark.parametrize("member", range(3))
def test_weight_goes_to_the_member_that_is_right(member):
    forecasts = np.full((3, len(NOISE)), 2.0)
    forecasts[member] = 1.0
    out, weights = combined(forecasts)
    assert list(weights.values())[member] > 0.8
    assert sum(weights.values()) == pytest.approx(1)
    assert out[-500:].mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("failure", [np.nan, np.inf, 0.0, -1.0, 1e-12, 1e12])
@pytest.mark.parametrize("member", range(3))
@pytest.mark.parametrize("others", [1, 2])
def test_survives_a_failed_member_and_takes_it_back(member, failure, others):
    forecasts = np.ones((3, 60))
    if others == 1:
        forecasts[member - 1] = np.nan
    forecasts[member, 20:40] = failure
    out, weights = combined(forecasts)
    assert_allclose(out, 1.0)
    assert list(weights.values())[member] > 0.1


def test_a_horizon_leaves_out_a_member_that_fails_on_it(monkeypatch):
    ensemble = Ensemble(["blend"], Schedule())
    ensemble.run_with_refits(NOISE[:400])
    monkeypatch.setattr(ensemble.models["har"], "bind_path", lambda out: lambda: out.fill(np.inf))
    low, high = sorted(ensemble.models[name].forecast(22) for name in ("range", "garch"))
    assert low < ensemble.models["blend"].forecast(22) < high


@pytest.mark.parametrize("before", [0.0, 1e-5, 1.0], ids=["frozen", "pegged", "wild"])
@pytest.mark.parametrize("lead_in", [0, 500])
def test_finds_the_level_again_after_a_very_different_spell(before, lead_in):
    sigma = np.r_[np.full(lead_in, 0.01), np.full(1500, before), np.full(400, 0.01)]
    deviations = np.sqrt(forecasts_of("blend", brownian_rows(sigma), refit_every=25))
    assert np.isfinite(deviations[9:]).all()
    assert 0.005 < np.median(deviations[-300:-200]) < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_follows_a_broken_peg_before_the_next_refit(seed):
    sigma = np.r_[np.full(500, 0.0002), 0.1, np.full(20, 0.01)]
    deviations = np.sqrt(forecasts_of("blend", brownian_rows(sigma, seed)))
    assert deviations[500:].min() > 0.004
