import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.base.observation import from_returns
from estimators.fitting.flat_runs import moving
from tests.support.simulated.forecasting import brownian_rows, forecasts_of


def test_only_long_runs_without_a_move_or_a_range_are_left_out():
    rows = from_returns(np.r_[np.zeros(19), 1, np.zeros(20), 1, np.zeros(30)])
    rows["high"][-30:], rows["low"][-30:] = 1, -1
    assert np.flatnonzero(~moving(rows)).tolist() == list(range(20, 40))


@given(st.lists(st.integers(0, 25), max_size=5))
def test_a_run_is_found_wherever_it_lies(lengths):
    rows = from_returns([ret for length in lengths for ret in (1, *[0] * length)][1:])
    left_out = len(rows) - len(rows[moving(rows)])
    assert left_out == sum(length for length in lengths if length >= 20)


@pytest.mark.parametrize("spec", ["garch", "kalman", "range"])
@pytest.mark.parametrize("lead_in", [0, 400])
def test_a_standstill_does_not_rule_later_refits(spec, lead_in):
    lively = brownian_rows(np.full(lead_in + 400, 0.01))
    rows = np.concatenate([lively[:lead_in], from_returns(np.zeros(500)), lively[lead_in:]])
    deviations = np.sqrt(forecasts_of(spec, rows, refit_every=25))[-150:]
    assert np.abs(np.log(deviations / 0.01)).max() < np.log(1.5)
