"""The ARCH family written straight from its definitions, as an oracle, and series to try it on."""

import math
from functools import cache

import numpy as np
from arch.univariate import SkewStudent
from scipy import stats

CENTRE = math.sqrt(2 / math.pi)


@cache
def sp500_returns():
    import arch.data.sp500

    return np.diff(np.log(arch.data.sp500.load()["Adj Close"].to_numpy()))


def log_returns(path):
    return np.diff(np.log(np.genfromtxt(path, delimiter=",", names=True)["close"]))


class Skewed:
    """Hansen's skewed t, as the arch package has it."""

    def __init__(self, nu, skew):
        self.shape = np.array([nu, skew])

    def logpdf(self, z):
        return SkewStudent().loglikelihood(self.shape, z, np.ones(len(z)), individual=True)

    def rvs(self, size, rng):
        grid = stats.norm.cdf(np.linspace(-6, 6, 4001))  # its quantiles are slow to work out
        return np.interp(rng.random(size), grid, SkewStudent().ppf(grid, self.shape))


class Before(tuple):
    """Equally likely errors, which stand for one before the sample."""


def errors_of(dist, values):
    """The frozen distribution, with variance 1."""
    nu = values.get("nu")
    if dist == "skewt":
        return Skewed(nu, values["skew"])
    if dist == "normal":
        return stats.norm()
    family = stats.t if dist == "t" else stats.gennorm
    return family(nu, scale=1 / family(nu).std())


def next_variance(family, values, errors, variances):
    """Works on numbers, or on arrays of paths. The histories end with the latest."""
    if family == "cgarch":
        return _next_component_variance(values, errors, variances)
    total = values["omega"]
    power = values.get("delta", 1 if family == "tgarch" else 2)
    for name, weight in values.items():
        if name[-1].isdigit():
            error, variance = errors[-int(name[-1])], variances[-int(name[-1])]
            presample = isinstance(error, Before)
            error = np.array(error) if presample else error
            if family == "aparch":
                size = (abs(error) - values[f"gamma{name[-1]}"] * error) ** power
                terms = {"alpha": size, "gamma": 0, "beta": variance ** (power / 2)}
            elif family == "qgarch":
                terms = {"alpha": error**2, "gamma": error, "beta": variance}
            elif family == "egarch":
                z = error / variance**0.5
                terms = {"alpha": abs(z) - CENTRE, "gamma": z, "beta": np.log(variance)}
            else:
                size = abs(error) ** power
                terms = {
                    "alpha": size,
                    "gamma": size * (error < 0),
                    "beta": variance ** (power / 2),
                }
            term = terms[name[:-1]]
            total = total + weight * (np.mean(term) if presample else term)
    return np.exp(total) if family == "egarch" else total ** (2 / power)


def _next_component_variance(values, errors, variances):
    """Engle and Lee's reduced form, a GARCH(2,2) that needs no q."""
    omega, alpha, beta, rho, phi = (values[n] for n in ("omega", "alpha1", "beta1", "rho", "phi"))
    if isinstance(errors[-1], Before):
        return omega + rho * variances[-1]
    last = errors[-1] ** 2 - variances[-1]
    earlier = 0 if isinstance(errors[-2], Before) else errors[-2] ** 2 - variances[-2]
    short = alpha + beta
    memory = (rho + short) * variances[-1] - rho * short * variances[-2]
    news = (alpha + phi) * last - (phi * short + alpha * rho) * earlier
    return omega * (1 - short) + memory + news


def histories(family, values, returns, presample=None):
    """Errors and variances, each after seven presample values."""
    residuals = np.asarray(returns) - values.get("mu", 0.0)
    start = presample or float(np.mean(residuals**2))
    root = math.sqrt(start)
    before = {"egarch": [root], "qgarch": [root, -root], "aparch": residuals}.get(family, [-root])
    errors, variances = [Before(before)] * 7, [start] * 7
    for error in residuals.tolist():
        variances.append(next_variance(family, values, errors, variances))
        errors.append(error)
    return errors, variances


def reference(family, values, returns, dist="normal", presample=None):
    """The log-likelihood, and the next bar's volatility."""
    errors, variances = histories(family, values, returns, presample)
    sigmas = np.sqrt(variances[7:])
    densities = errors_of(dist, values).logpdf(np.array(errors[7:]) / sigmas) - np.log(sigmas)
    return densities.sum(), math.sqrt(next_variance(family, values, errors, variances))


def simulate(family, values, count, dist="normal", seed=0):
    shocks = errors_of(dist, values).rvs(count + 300, np.random.default_rng(seed))
    errors, variances = [Before([0.0])] * 7, [1.0] * 7
    for z in shocks.tolist():
        variances.append(next_variance(family, values, errors, variances))
        errors.append(z * math.sqrt(variances[-1]))
    return values.get("mu", 0.0) + np.array(errors[-count:])


SKEWED = {"nu": 8.0, "skew": -0.3}
# A spec, its distribution, and plausible parameters for returns in percent.
EXAMPLES = [
    ("arch(2)", "normal", {"omega": 0.5, "alpha1": 0.3, "alpha2": 0.2}),
    ("garch(1,1)", "normal", {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85}),
    ("garch(1,1)", "t", {"mu": 0.1, "omega": 0.05, "alpha1": 0.1, "beta1": 0.85, "nu": 6.0}),
    ("garch(1,2)", "ged", {"omega": 0.1, "alpha1": 0.2, "beta1": 0.3, "beta2": 0.4, "nu": 1.3}),
    ("igarch(1,1)", "normal", {"omega": 0.02, "alpha1": 0.125, "beta1": 0.875}),
    ("gjr(1,1)", "normal", {"omega": 0.05, "alpha1": 0.15, "gamma1": -0.1, "beta1": 0.85}),
    ("tgarch(1,1)", "normal", {"omega": 0.05, "alpha1": 0.05, "gamma1": 0.1, "beta1": 0.87}),
    (
        "tgarch(2,1)",
        "t",
        {"mu": -0.1, "omega": 0.1, "alpha1": 0.05, "alpha2": 0.1, "gamma1": 0.1, "gamma2": -0.04}
        | {"beta1": 0.75, "nu": 9.0},
    ),
    (
        "egarch(1,2)",
        "normal",
        {"omega": 0.0, "alpha1": 0.4, "gamma1": -0.2, "beta1": 0.3, "beta2": 0.6},
    ),
    ("egarch(1,1)", "normal", {"omega": 0.01, "alpha1": 0.2, "gamma1": -0.1, "beta1": 0.95}),
    (
        "egarch(2,1)",
        "normal",
        {"mu": 0.05, "omega": 0.02, "alpha1": 0.2, "alpha2": 0.15, "gamma1": -0.1, "gamma2": 0.05}
        | {"beta1": 0.9},
    ),
    (
        "egarch(1,1)",
        "t",
        {"omega": 0.01, "alpha1": 0.15, "gamma1": -0.08, "beta1": 0.95, "nu": 7.0},
    ),
    ("egarch(1,1)", "ged", {"omega": 0.0, "alpha1": 0.2, "gamma1": -0.1, "beta1": 0.95, "nu": 1.2}),
    (
        "egarch(1,1)",
        "skewt",
        {"omega": 0.0, "alpha1": 0.15, "gamma1": -0.08, "beta1": 0.9} | SKEWED,
    ),
    ("igarch(1,1)", "skewt", {"omega": 0.02, "alpha1": 0.125, "beta1": 0.875} | SKEWED),
    (
        "gjr(1,1)",
        "skewt",
        {"mu": 0.1, "omega": 0.05, "alpha1": 0.04, "gamma1": 0.15, "beta1": 0.8} | SKEWED,
    ),
    (
        "tgarch(1,1)",
        "skewt",
        {"omega": 0.05, "alpha1": 0.05, "gamma1": 0.12, "beta1": 0.85} | SKEWED,
    ),
    (
        "aparch(1,1)",
        "normal",
        {"mu": 0.05, "omega": 0.04, "alpha1": 0.12, "gamma1": 0.4, "beta1": 0.85, "delta": 1.3},
    ),
    (
        "aparch(1,1)",
        "skewt",
        {"omega": 0.05, "alpha1": 0.15, "gamma1": -0.3, "beta1": 0.82, "delta": 0.8} | SKEWED,
    ),
    (
        "qgarch(1,1)",
        "normal",
        {"mu": 0.05, "omega": 0.08, "alpha1": 0.1, "gamma1": -0.12, "beta1": 0.83},
    ),
    (
        "qgarch(2,1)",
        "skewt",
        {
            "omega": 0.15,
            "alpha1": 0.08,
            "alpha2": 0.12,
            "gamma1": -0.1,
            "gamma2": -0.12,
            "beta1": 0.7,
        }
        | SKEWED,
    ),
    (
        "cgarch",
        "normal",
        {"mu": 0.05, "omega": 0.01, "alpha1": 0.15, "beta1": 0.55, "rho": 0.99, "phi": 0.05},
    ),
]
LONGER_APARCH = (
    "aparch(2,2)",
    "t",
    {"mu": 0.05, "omega": 0.05, "alpha1": 0.06, "alpha2": 0.1, "gamma1": 0.9, "gamma2": -0.2}
    | {"beta1": 0.3, "beta2": 0.53, "delta": 1.2, "nu": 8.0},
)


def family_of(spec):
    return spec.partition("(")[0]


def options_of(dist, values):
    return {"dist": dist, "mean": "constant" if "mu" in values else "zero"}
