"""The two-factor model simulated, and written for statsmodels as an oracle."""

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from estimators.base.observation import from_returns

TRUTH = {"rho1": 0.98, "rho2": 0.4, "hbar": -4.6, "var_eta1": 0.004, "var_eta2": 0.05}


def simulate(count, seed=0, *, rho1, hbar, var_eta1, rho2=0.0, var_eta2=0.0):
    """Rows whose log range follows the model exactly, and the true factors."""
    generator = np.random.default_rng(seed)
    factors = generator.normal(size=(count, 2)) * np.sqrt([var_eta1, var_eta2])
    for t in range(1, count):
        factors[t] += np.array([rho1, rho2]) * factors[t - 1]
    sigma = np.exp(hbar + factors.sum(axis=1))
    rows = from_returns(sigma * generator.normal(size=count))
    rows["low"] = 0.0
    rows["high"] = sigma * np.exp(generator.normal(0.43, 0.084**0.5, count))
    return rows, factors


class TwoFactorOracle(MLEModel):
    """Takes its parameters in the order of TRUTH. ``noise`` may hold a value for each bar."""

    def __init__(self, log_ranges, bias=0.43, noise=0.084, **options):
        super().__init__(log_ranges - bias, k_states=2, initialization="stationary", **options)
        self["design"] = np.ones((1, 2))
        self["selection"] = np.eye(2)
        self["obs_cov"] = np.reshape(noise, (1, 1, -1))

    @property
    def start_params(self):
        return np.array([0.95, 0.3, np.nanmean(self.endog), 0.005, 0.04])

    def transform_params(self, free):
        return np.concatenate([np.tanh(free[:2]), free[2:3], np.exp(free[3:])])

    def untransform_params(self, params):
        return np.concatenate([np.arctanh(params[:2]), params[2:3], np.log(params[3:])])

    def update(self, params, **options):
        params = super().update(params, **options)
        self["transition"] = np.diag(params[:2])
        self["obs_intercept"] = params[2:3]
        self["state_cov"] = np.diag(params[3:])
