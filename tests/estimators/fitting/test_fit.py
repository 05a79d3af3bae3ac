import json
import math
import pickle

import arch.data.sp500
import numpy as np
import pandas as pd
import pytest

from estimators import ModelError, fit, online
from estimators.registry import MODELS
from tests.support.simulated.garch import sp500_returns

RETURNS = sp500_returns()[:600]
PRICES = {
    name: arch.data.sp500.load()[name.title()][:601] for name in ("open", "high", "low", "close")
}


@pytest.mark.parametrize(
    "given",
    [
        RETURNS.tolist(),
        RETURNS.repeat(2)[::2],
        RETURNS[:, None],
        pd.Series(RETURNS),
        pd.Series([np.nan, *RETURNS]),
    ],
)
def test_any_sequence_of_returns_gives_the_same_fit(given):
    assert fit("garch", given).values == fit("garch", RETURNS).values


@pytest.mark.parametrize("name", MODELS)
def test_every_model_fits_and_gives_strict_json(name):
    result = fit(name, **PRICES)
    whole = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    for key in ("model", "n", "converged", "loglik", "aic", "aicc", "bic", "next_sigma"):
        assert whole[key] == getattr(result, key)
    assert list(whole["params"]) == list(result.params)
    assert 0.003 < result.next_sigma < 0.04
    assert result.forecast(3)[0] == pytest.approx(result.next_sigma)


def test_the_criteria_count_the_free_parameters():
    result = fit("gjr", RETURNS, dist="t", fix={"nu": 8})
    assert result.aic == pytest.approx(8 - 2 * result.loglik)
    assert result.aicc == pytest.approx(result.aic + 40 / 595)
    assert result.bic == pytest.approx(4 * math.log(600) - 2 * result.loglik)
    assert result.params["beta1"]["se"] == result.params["beta1"].se > 0
    assert result.to_dict()["params"]["nu"]["se"] is None


def test_a_result_can_cross_to_another_process():
    result = fit("gjr", RETURNS)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_kalman_needs_only_highs_and_lows_beside_the_returns():
    result = fit("kalman", RETURNS, high=PRICES["high"], low=PRICES["low"])
    assert result.loglik == pytest.approx(fit("kalman", **PRICES).loglik, abs=1e-6)


def test_a_model_without_parameters_is_scored_by_its_forecasts():
    model = online("ewma(lam=0.9)")
    sigmas = np.array([model.update(close) for close in PRICES["close"]][10:])
    result = fit("ewma(lam=0.9)", close=PRICES["close"])
    terms = np.log(2 * np.pi * sigmas[:-1] ** 2) + (RETURNS[10:] / sigmas[:-1]) ** 2
    assert (result.n, result.next_sigma) == (590, sigmas[-1])
    assert result.loglik == pytest.approx(-terms.sum() / 2, rel=1e-6)


@pytest.mark.filterwarnings("ignore:These look like prices")
@pytest.mark.parametrize(
    ("spec", "arguments", "cause"),
    [
        ("garch", {}, "give returns"),
        ("garch", {"returns": []}, "too short"),
        ("garch", {"returns": ["a", "b"]}, "numbers"),
        ("garch", {"returns": np.ones((50, 2))}, "one column"),
        ("garch", {"returns": [0.1, np.nan, *RETURNS]}, "index 1 is nan"),
        ("garch", {"returns": [np.inf, *RETURNS]}, "index 0 is inf"),
        ("garch", {"returns": np.zeros(300)}, "never vary"),
        ("garch", {"returns": np.full(300, 0.1), "mean": "constant"}, "never vary"),
        ("garch", {"returns": RETURNS, "presample": -1.0}, "presample"),
        ("garch", {"returns": RETURNS, "lr": "wald"}, "lr must"),
        ("garch", {"close": [1, 0, 2]}, "index 1"),
        ("garch(dist=t)", {"returns": RETURNS, "dist": "ged"}, "contradicts"),
        ("grach", {"returns": RETURNS}, "did you mean"),
        ("kalman", {"returns": RETURNS, "dist": "t"}, "no option 'dist'"),
        ("kalman", {"returns": RETURNS, "high": PRICES["high"]}, "together"),
        ("range", {"returns": RETURNS, "high": RETURNS, "low": RETURNS}, "give close"),
        ("lave", {"returns": RETURNS, "fix": {"lam": 3}}, "no parameters"),
        ("lave", {"returns": RETURNS[:5]}, "too short"),
    ],
)
def test_bad_input_names_its_cause(spec, arguments, cause):
    with pytest.raises(ModelError, match=cause):
        fit(spec, **arguments)


def test_heavy_tails_on_many_zero_returns_get_a_warning():
    returns = np.random.default_rng(0).normal(size=400)
    assert not any("zero" in note for note in fit("garch", returns, dist="t").notes)
    returns[::2] = 0
    assert any("50% of the returns are" in note for note in fit("garch", returns, dist="t").notes)
