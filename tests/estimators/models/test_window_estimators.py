import numpy as np
import pytest
from arch.data import sp500

from estimators.base.observation import blank_rows, from_prices, from_returns
from estimators.errors import ModelError
from estimators.registry import build

NAMES = ["parkinson", "garman-klass", "rogers-satchell", "yang-zhang", "realised"]


def run(spec, rows):
    out = np.empty(len(rows))
    build(spec).run(rows, out)
    return out


def brownian_bars(count=1500, steps=1500, drift=0.0, overnight=0.0):
    """Bars whose variance from open to close is 1."""
    generator = np.random.default_rng(3)
    moves = generator.normal(drift / steps, steps**-0.5, (count, steps))
    moves[:, 0] = generator.normal(0, overnight, count)
    paths, rows = moves.cumsum(axis=1), blank_rows(count)
    rows["open"], rows["ret"] = paths[:, 0], paths[:, -1]
    rows["high"], rows["low"] = paths.max(axis=1), paths.min(axis=1)
    rows["realised"] = (moves**2).sum(axis=1)
    return rows


def test_the_textbook_formulas_on_real_bars():
    prices = sp500.load().iloc[-400:]
    rows = from_prices(prices.Close, prices.Open, prices.High, prices.Low)[1:]
    open_, high, low, close = (np.log(prices[name]) for name in ("Open", "High", "Low", "Close"))
    squares = ((high - low) ** 2).rolling(10).mean()
    satchell = ((high - open_) * (high - close) + (low - open_) * (low - close)).rolling(10).mean()
    k = 0.34 / (1.34 + 11 / 9)
    expected = {
        "parkinson": squares / np.log(16),
        "garman-klass": squares / 2 - (np.log(4) - 1) * ((close - open_) ** 2).rolling(10).mean(),
        "rogers-satchell": satchell,
        "yang-zhang": (open_ - close.shift()).rolling(10).var()
        + k * (close - open_).rolling(10).var()
        + (1 - k) * satchell,
    }
    for name, variances in expected.items():
        found = run(f"{name}(10)", rows)
        assert np.isnan(found[:9]).all()
        np.testing.assert_allclose(found[9:], variances.iloc[10:], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "drift", "overnight", "variance"),
    [
        *[(name, 0, 0, 1) for name in NAMES],
        ("rogers-satchell", 1, 0, 1),
        ("yang-zhang", 1, 1, 2),
        ("parkinson", 0, 1, 1),
    ],
)
def test_the_variance_of_a_brownian_motion(name, drift, overnight, variance):
    rows = brownian_bars(drift=drift, overnight=overnight)
    assert run(f"{name}(1500)", rows)[-1] == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("name", ["parkinson", "garman-klass", "rogers-satchell", "realised"])
def test_closes_alone_give_the_mean_square(name):
    assert run(f"{name}(2)", from_returns([0.03, -0.04]))[-1] == pytest.approx(0.00125)


def test_the_previous_close_stands_in_for_a_missing_open():
    gapped = from_prices([100, 110], high=[101, 112], low=[99, 108])[1:]
    explicit = from_prices([100, 110], [100, 100], [101, 112], [99, 100])[1:]
    for name in ("garman-klass(1)", "rogers-satchell(1)"):
        assert run(name, gapped) == run(name, explicit)


@pytest.mark.parametrize("spec", ["parkinson(0)", "yang-zhang(1)", "realised(99999)"])
def test_a_bad_window_is_refused(spec):
    with pytest.raises(ModelError, match="window"):
        build(spec)
