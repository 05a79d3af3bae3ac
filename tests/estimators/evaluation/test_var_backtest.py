import numpy as np
import pytest
from scipy import stats

from estimators.errors import ModelError
from estimators.evaluation.var_backtest import coverage


def test_agrees_with_scipys_likelihood_ratio_tests():
    hits = np.random.default_rng(0).random(1000) < 0.07
    rate = stats.power_divergence([hits.sum(), (~hits).sum()], [50, 950], lambda_=0)
    table = stats.contingency.crosstab(hits[:-1], hits[1:]).count
    chain = stats.chi2_contingency(table, correction=False, lambda_=0)
    result = coverage(hits, 0.95)
    assert result.rate == hits.mean()
    assert result.kupiec_p == pytest.approx(rate.pvalue)
    assert result.independence_p == pytest.approx(chain.pvalue)
    assert result.conditional_p == pytest.approx(stats.chi2.sf(rate[0] + chain[0], 2))


def test_a_cluster_at_the_right_rate_fails_independence_alone():
    result = coverage(np.arange(1000) // 10 == 50, 0.99)
    assert result.kupiec_p == pytest.approx(1, abs=1e-5)
    assert result.independence_p < 1e-6


@pytest.mark.parametrize("breached", [False, True])
def test_never_or_always_breached(breached):
    result = coverage([breached] * 1000, 0.99)
    assert result.kupiec_p < 1e-4
    assert result.independence_p == 1


def test_no_bars_give_no_verdict():
    result = coverage([], 0.99)
    assert np.isnan([result.rate, result.kupiec_p, result.conditional_p]).all()


def test_refuses_a_percentage():
    with pytest.raises(ModelError, match="between 0 and 1"):
        coverage([True], 99)
