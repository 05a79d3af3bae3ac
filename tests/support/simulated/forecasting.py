"""Bars with a known variance, and the loss of forecasts made on them."""

import numpy as np

from estimators.base.observation import from_returns
from estimators.streaming.ensemble import Ensemble, Schedule


def brownian_rows(sigma, seed=0, gaps=0.0):
    """A bar for each deviation in ``sigma``, opening ``gaps`` away from the previous close."""
    steps = np.random.default_rng(seed).normal(size=(len(sigma), 64))
    paths = np.cumsum(np.c_[np.zeros(len(sigma)), steps], axis=1) * np.c_[sigma] / 8
    paths += np.reshape(gaps, (-1, 1))
    rows = from_returns(paths[:, -1])
    rows["open"], rows["high"], rows["low"] = paths[:, 0], paths.max(axis=1), paths.min(axis=1)
    return rows


def dated(rows, days):
    """``days`` counts from a Monday."""
    rows["weekday"], rows["days"] = days % 7, np.diff(days, prepend=days[0] - 1)
    return rows


def forecasts_of(spec, rows, refit_every=250):
    ensemble = Ensemble([spec], Schedule(refit_every=refit_every))
    return ensemble.run_with_refits(rows)[-1]


def qlike(rows, forecasts, start=1000):
    variances = forecasts[start - 1 : -1]
    return np.mean(np.log(variances) + rows["ret"][start:] ** 2 / variances)
