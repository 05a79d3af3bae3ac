"""The Metrixus manual's seven examples, and the benchmarks of other software."""

import math

import numpy as np
import pytest

from benchmarks.papers.other_software import LAURENT, LAURENTS_ERRORS, REFERENCES
from estimators import fit
from tests.support.simulated.garch import CENTRE, log_returns


def lags(name, *values):
    return {f"{name}{lag}": value for lag, value in enumerate(values, 1)}


def egarch(a0, sizes, leverages, betas):
    """From the manual's A0, A, L and B."""
    gammas = [size * leverage for size, leverage in zip(sizes, leverages, strict=True)]
    omega = a0 + CENTRE * sum(sizes)
    return {"omega": omega} | lags("alpha", *sizes) | lags("gamma", *gammas) | lags("beta", *betas)


# Parameters; log-likelihood, volatility in percent, and the true maximum; LR of each parameter.
MANUAL = {
    "arch(1)": ({"omega": 5e-5, "alpha1": 0.40667}, (839.719, 0.712, 839.79), [10926.163, 58.272]),
    "garch(1,1)": (
        {"omega": 1e-5, "alpha1": 0.36013, "beta1": 0.53949},
        (872.289, 1.370, 883.00),
        [192.805, 420.053, 325.033],
    ),
    "garch(2,3)": (
        {"omega": 1e-5} | lags("alpha", 0.13801, 0.37192) | lags("beta", 0.28127, 0.10309, 0.00525),
        (878.842, 1.836, 884.83),
        [195.089, 19.146, 127.705, 59.095, 7.304, 0.024],
    ),
    "igarch(1,1)": (
        {"omega": 2e-5, "alpha1": 0.64024, "beta1": 0.35976},
        (859.737, 1.414, 883.09),
        [187.772, 213.720, 84.582],
    ),
    "gjr(1,1)": (
        {"omega": 1e-5, "alpha1": 0.53309, "gamma1": -0.28872, "beta1": 0.51174},
        (873.833, 1.189, 885.27),
        [136.126, 461.482, 5.864, 284.466],  # the first is printed as 1136.126
    ),
    "egarch(1,1)": (
        egarch(-0.58511, [0.30791], [0.37661], [0.96695]),
        (884.129, 1.285, 884.13),
        [1996.702, 850542.067, 7.785, 2081.340],
    ),
    "egarch(2,2)": (
        egarch(-0.88106, [0.14453, 0.25378], [-0.03459, 0.71554], [0.76294, 0.18285]),
        (885.192, 1.253, 885.19),
        [2071.568, 52.297, 683.645, 0.008, 12.142, 1958.485, 1306.644],
    ),
}


@pytest.fixture(scope="module")
def real_dollar(market_data):
    return log_returns(market_data / "papers" / "brl_usd_250.csv")


@pytest.mark.parametrize("spec", MANUAL)
def test_the_manuals_figures_come_out_at_its_parameters(real_dollar, spec):
    values, (loglik, volatility, _), ratios = MANUAL[spec]
    result = fit(spec, real_dollar, fix=values, presample="unconditional", lr="manual")
    assert result.n == 249
    assert result.loglik == pytest.approx(loglik, abs=5e-4)
    assert 100 * math.expm1(result.next_sigma) == pytest.approx(volatility, abs=5e-4)
    assert [each.lr for each in result.params.values()] == pytest.approx(ratios, abs=1e-3)


@pytest.mark.parametrize(("spec", "percent"), [("arch(1)", 0.922), ("garch(1,1)", 1.003)])
def test_the_manuals_unconditional_volatility(real_dollar, spec, percent):
    result = fit(spec, real_dollar, fix=MANUAL[spec][0])
    assert 100 * math.expm1(result.long_run_sigma) == pytest.approx(percent, abs=5e-4)


@pytest.mark.parametrize("presample", ["mean-square", "unconditional"])
@pytest.mark.parametrize("spec", MANUAL)
def test_fits_reach_the_true_maxima(real_dollar, spec, presample):
    result = fit(spec, real_dollar, presample=presample)
    assert result.converged
    assert result.loglik >= MANUAL[spec][1][2]


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(market_data):
    returns = np.loadtxt(market_data / "papers" / "dem2gbp.csv", skiprows=1)
    result = fit("garch", returns, mean="constant")
    assert result.loglik == pytest.approx(-1106.6079, abs=5e-5)
    published = {
        "mu": (-0.00619041, 0.00846212, 0.00843359, 0.00918935),
        "omega": (0.0107613, 0.00285271, 0.00132298, 0.00649319),
        "alpha1": (0.153134, 0.0265228, 0.0139737, 0.0535317),
        "beta1": (0.805974, 0.0335527, 0.0165604, 0.0724614),
    }
    for name, figures in published.items():
        each = result.params[name]
        assert (each.value, each.se, each.se_opg, each.se_robust) == pytest.approx(figures, 1e-4)


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda each: f"{each.spec}-{each.source}")
def test_the_fits_of_other_software(market_data, reference):
    result = reference.fit(market_data)
    ours = {name: result.values[name] for name in reference.values}
    assert ours == pytest.approx(reference.values, rel=1e-4, abs=2e-5)
    # Laurent gives no log-likelihood; this one was worked out apart from volmon.
    assert result.loglik == pytest.approx(reference.loglik or -6549.4575, abs=1e-4)


def test_laurents_standard_errors(market_data):
    errors = [each.se for each in LAURENT.fit(market_data).params.values()]
    assert errors[1:] == pytest.approx(LAURENTS_ERRORS[1:], rel=1e-3)
    # One return lies 8e-6 from μ, where |e|^δ bends sharply: μ's last digits move its error.
    assert errors[0] == pytest.approx(LAURENTS_ERRORS[0], rel=1e-2)
