import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.base.observation import from_returns
from estimators.errors import ModelError
from estimators.models.lave import calibrate, normal_moment
from estimators.registry import build


def stream(spec, returns):
    """The interval and the volatility after each return."""
    model, rows, out = build(spec), from_returns(returns), np.empty(1)
    steps = []
    for t in range(len(rows)):
        model.run(rows[t : t + 1], out)
        steps.append((model.details().get("interval", math.nan), math.sqrt(out[0])))
    return np.array(steps).T


def plain_interval(returns, gamma, m0, lam, cap):
    """The definition, word for word."""
    powers = np.abs(returns[::-1]) ** gamma
    spread = math.sqrt(normal_moment(2 * gamma) - normal_moment(gamma) ** 2) / normal_moment(gamma)
    lengths = range(m0 + len(returns) % m0, min(len(returns), cap) + 1, m0)
    for index, length in enumerate(lengths):
        for split in lengths[:index]:
            recent, older = powers[:split], powers[split:length]
            errors = [spread * part.mean() / math.sqrt(len(part)) for part in (recent, older)]
            if abs(recent.mean() - older.mean()) > lam * math.hypot(*errors):
                return lengths[index - 1]
    return lengths[-1]


def test_the_reference_table(market_data):
    returns = np.diff(np.log(np.loadtxt(market_data / "papers/brl_usd_250.csv", skiprows=1)))
    after = np.array([25, 60, 100, 150, 200, 249]) - 1
    intervals, rms = stream("lave", returns)[:, after]
    assert intervals.tolist() == [25, 60, 20, 30, 50, 29]
    assert rms == pytest.approx(
        [0.0033839, 0.0042367, 0.0049319, 0.0047911, 0.0105951, 0.0174364], abs=5e-8
    )
    assert stream("lave(estimate=theta)", returns)[1, after] == pytest.approx(
        [0.0031703, 0.0038918, 0.0038898, 0.0044549, 0.0119733, 0.0191113], abs=5e-8
    )


@given(
    seed=st.integers(0, 1000),
    gamma=st.sampled_from([0.5, 1.0, 2.0]),
    m0=st.integers(3, 12),
    lam=st.floats(1.5, 4),
    cap=st.integers(24, 90),
)
def test_block_sums_give_the_plain_definition(seed, gamma, m0, lam, cap):
    generator = np.random.default_rng(seed)
    returns = generator.normal(size=120) * generator.choice([0.01, 0.03], 3).repeat(40)
    returns[generator.random(120) < 0.05] = 0
    spec = f"lave(gamma={gamma},m0={m0},lam={lam},cap={cap})"
    intervals, volatilities = stream(spec, returns)
    assert np.isnan(volatilities[: m0 - 1]).all()
    for count in range(m0, 121, 7):
        length = plain_interval(returns[:count], gamma, m0, lam, cap)
        assert intervals[count - 1] == length
        expected = math.sqrt(np.mean(returns[count - length : count] ** 2))
        assert volatilities[count - 1] == pytest.approx(expected, rel=1e-12)


def test_the_interval_stops_at_the_cap():
    intervals, _ = stream("lave", np.resize([0.01, -0.01], 700))
    assert intervals[499:].max() == 500
    assert intervals[499:].min() == 491


def test_the_constants_of_the_square_root():
    assert normal_moment(0.5) == pytest.approx(0.822179, abs=1e-6)
    assert normal_moment(2) == pytest.approx(1)


@pytest.mark.parametrize(
    ("spec", "m0"), [("lave", 10), ("lave(gamma=2)", 10), ("lave(gamma=1,m0=4)", 4)]
)
def test_calibrated_settings_cut_gaussian_runs_as_often_as_the_default(spec, m0):
    runs, out = 3000, np.empty(8 * m0)
    cut = 0
    for returns in np.random.default_rng(7).normal(size=(runs, 8 * m0)):
        model = build(spec)
        model.run(from_returns(returns), out)
        cut += model.details()["interval"] < 8 * m0
    assert cut / runs == pytest.approx(0.125, abs=0.02)


def test_the_default_keeps_the_published_lambda():
    assert calibrate(0.5, 10) == 2.74


@pytest.mark.parametrize(
    "option",
    [
        "gamma=0",
        "gamma=nan",
        "m0=1",
        "m0=2.5",
        "m0=inf",
        "lam=0",
        "cap=15",
        "cap=1e9",
        "estimate=x",
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ModelError, match=option.split("=")[0]):
        build(f"lave({option})")
