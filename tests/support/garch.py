"""The ARCH family written straight from its definitions, as an oracle, and series to try it on."""

import math
from functools import cache

import numpy as np
from scipy import stats

CENTRE = math.sqrt(2 / math.pi)


@cache
def sp500_returns():
    import arch.data.sp500

    return np.diff(np.log(arch.data.sp500.load()["Adj Close"].to_numpy()))


def log_returns(path):
    return np.diff(np.log(np.genfromtxt(path, delimiter=",", names=True)["close"]))


def errors_of(dist, nu=None):
    """The frozen distribution, with variance 1."""
    if dist == "normal":
        return stats.norm()
    family = stats.t if dist == "t" else stats.gennorm
    return family(nu, scale=1 / family(nu).std())


def next_variance(family, values, errors, variances):
    """Works on numbers, or on arrays of paths. The histories end with the latest."""
    total = values["omega"]
    for name, weight in values.items():
        if name[-1].isdigit():
            error, variance = errors[-int(name[-1])], variances[-int(name[-1])]
            if family == "egarch":
                z = error / variance**0.5
                terms = {"alpha": abs(z) - CENTRE, "gamma": z, "beta": np.log(variance)}
            else:
                power = 1 if family == "tgarch" else 2
                size = abs(error) ** power
                terms = {
                    "alpha": size,
                    "gamma": size * (error < 0),
                    "beta": variance ** (power / 2),
                }
            total = total + weight * terms[name[:-1]]
    return np.exp(total) if family == "egarch" else total**2 if family == "tgarch" else total


def histories(family, values, returns, presample=None):
    """Errors and variances, each after seven presample values."""
    residuals = np.asarray(returns) - values.get("mu", 0.0)
    start = presample or float(np.mean(residuals**2))
    errors, variances = [math.sqrt(start) * (1 if family == "egarch" else -1)] * 7, [start] * 7
    for error in residuals.tolist():
        variances.append(next_variance(family, values, errors, variances))
        errors.append(error)
    return errors, variances


def reference(family, values, returns, dist="normal", presample=None):
    """The log-likelihood, and the next bar's volatility."""
    errors, variances = histories(family, values, returns, presample)
    sigmas = np.sqrt(variances[7:])
    densities = errors_of(dist, values.get("nu")).logpdf(errors[7:] / sigmas) - np.log(sigmas)
    return densities.sum(), math.sqrt(next_variance(family, values, errors, variances))


def simulate(family, values, count, dist="normal", seed=0):
    shocks = errors_of(dist, values.get("nu")).rvs(count + 300, np.random.default_rng(seed))
    errors, variances = [0.0] * 7, [1.0] * 7
    for z in shocks.tolist():
        variances.append(next_variance(family, values, errors, variances))
        errors.append(z * math.sqrt(variances[-1]))
    return values.get("mu", 0.0) + np.array(errors[-count:])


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
]


def family_of(spec):
    return spec.partition("(")[0]


def options_of(dist, values):
    return {"dist": dist, "mean": "constant" if "mu" in values else "zero"}
