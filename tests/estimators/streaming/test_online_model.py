import math

import numpy as np
import pandas as pd
import pytest

import estimators
from estimators.base.spec import parse_spec, split_specs
from estimators.streaming.ensemble import Schedule
from tests.support.core import garch_returns

CLOSES = 100 * np.exp(garch_returns(400).cumsum())


def test_ewma_is_the_riskmetrics_recursion():
    squares = np.diff(np.log(CLOSES)) ** 2
    variance = squares[:10].mean()
    for square in squares[10:]:
        variance = 0.94 * variance + 0.06 * square
    model = estimators.online("ewma")
    assert [model.update(close) for close in CLOSES][-1] == pytest.approx(math.sqrt(variance))


@pytest.mark.parametrize(
    "shape", [float, estimators.Bar, lambda c: {"close": c}, lambda c: pd.Series({"Close": c})]
)
def test_a_bar_can_have_any_usual_shape(shape):
    plain, shaped = estimators.online("lave"), estimators.online("lave")
    for close in CLOSES[:30]:
        assert shaped.update(shape(close)) == plain.update(close)
    assert shaped.forecast() > 0


@pytest.mark.parametrize("bar", [0, -1, math.nan, "abc", {"open": 1}])
def test_a_bad_bar_is_refused_and_changes_nothing(bar):
    model = estimators.online("ewma")
    before = [model.update(close) for close in CLOSES[:20]][-1]
    with pytest.raises(estimators.ModelError, match="close"):
        model.update(bar)
    assert model.forecast() == before


def test_the_first_fit_takes_effect_on_the_bar_after_its_window():
    model = estimators.online("garch")
    sigmas = [model.update(close) for close in CLOSES]
    assert sigmas[250] is None
    assert sigmas[251] > 0
    assert set(model.params) == {"omega", "alpha1", "beta1"}


def test_a_snapshot_restores_into_a_used_model():
    first, second = estimators.online("garch"), estimators.online("garch")
    for close in CLOSES[:300]:
        first.update(close)
        second.update(close + 7)
    second.restore(first.snapshot())
    assert [first.update(c) for c in CLOSES[300:]] == [second.update(c) for c in CLOSES[300:]]


def test_refits_after_the_first_follow_the_phase():
    schedule = Schedule(refit_every=25, first_fit=250, phase=3)
    assert [schedule.next_refit(n) for n in (0, 249, 250, 271, 272)] == [250, 250, 272, 272, 297]


def test_specs_split_between_models_only():
    assert split_specs("lave, garch(1,2),ewma(lam=.9)") == ["lave", "garch(1,2)", "ewma(lam=.9)"]
    assert parse_spec("GARCH(1, 2)").orders == (1, 2)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("garhc", "did you mean garch"),
        ("garch(1", "cannot read"),
        ("garch(x)", "neither an order"),
        ("ewma(1)", "takes no orders"),
        ("ewma(decay=1)", "no option 'decay'"),
        ("ewma(lam=big)", "no valid value"),
        ("ewma(lam=2)", "0 < lam < 1"),
    ],
)
def test_a_bad_spec_names_its_fault(spec, cause):
    with pytest.raises(estimators.ModelError, match=cause):
        estimators.online(spec)
