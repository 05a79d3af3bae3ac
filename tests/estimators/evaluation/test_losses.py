import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from estimators.evaluation.losses import mspe, qfc, qlike
from estimators.evaluation.moments import autocorrelations, describe
from estimators.evaluation.significance import diebold_mariano, ljung_box

CORRELATED = np.convolve(np.random.default_rng(0).normal(0.02, 1, 1000), [1, 0.3], "same")


def test_losses_by_hand():
    returns, variances = np.array([3.0, -1.0]), np.array([5.0, 1.0])
    assert qlike(returns, variances) == pytest.approx([math.log(5) + 1.8, 1])
    assert qfc(returns, variances, 0.5) == pytest.approx([2, 0])
    assert qfc(returns, variances, 2) == pytest.approx([16, 0])


def test_mspe_leaves_out_zero_returns():
    returns = np.array([2.0, 0.0, -1.0])
    assert mspe(returns, np.array([1.0, 9.0, 1.0])) == pytest.approx((0.25 + 4) / 2)
    assert mspe(returns, np.zeros(3)) == 1
    assert math.isnan(mspe(np.zeros(3), returns))


def test_diebold_mariano_is_a_newey_west_t_test():
    oracle = OLS(CORRELATED, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    verdict = diebold_mariano(np.zeros(1000), CORRELATED)
    assert verdict == pytest.approx((oracle.tvalues[0], oracle.pvalues[0]))


def test_equal_losses_have_no_verdict():
    assert np.isnan(diebold_mariano(CORRELATED, CORRELATED)).all()


def test_autocorrelations_and_ljung_box():
    correlations = autocorrelations(CORRELATED, 20)
    assert correlations == pytest.approx(acf(CORRELATED, nlags=20)[1:])
    oracle = acorr_ljungbox(CORRELATED, lags=[20]).iloc[0]
    assert ljung_box(correlations, 1000) == pytest.approx(tuple(oracle), rel=1e-9, abs=0)


def test_moments():
    moments = describe(CORRELATED)
    assert moments.deviation == pytest.approx(stats.tstd(CORRELATED))
    assert moments.skewness == pytest.approx(stats.skew(CORRELATED))
    assert moments.kurtosis == pytest.approx(stats.kurtosis(CORRELATED, fisher=False))


@pytest.mark.filterwarnings("error")
def test_a_constant_sample_has_no_shape():
    assert math.isnan(describe(np.zeros(5)).kurtosis)
    assert np.isnan(autocorrelations(np.zeros(5), 2)).all()
