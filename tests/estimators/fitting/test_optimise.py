import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from estimators.fitting.optimise.constraints import bounded_step, box_limits
from estimators.fitting.optimise.fisher_scoring import (
    CONVERGED,
    SEARCHING,
    STALLED,
    propose,
    start_search,
)


def maximise(evaluate, start, limits):
    point, search, status = np.array(start), start_search(len(start)), SEARCHING
    while status == SEARCHING:
        status = propose(search, limits, point, *evaluate(*point))
    return point, status


def banana(x, y):
    """Minus Rosenbrock's function, with Gauss and Newton's stand-in for its Hessian."""
    residuals, slopes = np.array([10 * (y - x * x), 1 - x]), np.array([[-20 * x, 10], [-1, 0]])
    return -residuals @ residuals / 2, -slopes.T @ residuals, slopes.T @ slopes


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_a_step_is_the_best_within_its_limits(seed, size):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(size + 2, size))
    curvature, gradient = root.T @ root, 5 * generator.normal(size=size)
    box = box_limits(-generator.integers(0, 2, size), np.ones(size))
    limits = np.vstack([box, [-0.5, 0.5, *generator.normal(size=size)]])
    step = np.empty(size)
    bounded_step(curvature.copy(), gradient, limits, np.zeros(size), step)

    def loss(move):
        return move @ curvature @ move / 2 - gradient @ move

    lower, upper, rows = limits[:, 0], limits[:, 1], limits[:, 2:]
    theirs = minimize(loss, 0 * step, constraints=LinearConstraint(rows, lower, upper), tol=1e-12)
    assert np.all((rows @ step > lower - 1e-9) & (rows @ step < upper + 1e-9))
    assert loss(step) <= theirs.fun + 1e-6


@pytest.mark.parametrize(
    ("lower", "upper", "best"),
    [((-9, -9), (9, 9), (1, 1)), ((-9, -9), (0.5, 9), (0.5, 0.25)), ((-2, -9), (-2, 9), (-2, 4))],
)
def test_it_follows_a_curved_valley_to_the_maximum_or_a_limit(lower, upper, best):
    point, status = maximise(banana, [-2.0, 1.0], box_limits(np.array(lower), np.array(upper)))
    assert status == CONVERGED
    assert point == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("height", [lambda x: np.nan, lambda x: -abs(x), lambda x: x])
def test_it_stalls_where_there_is_no_maximum_to_find(height):
    limits = box_limits(np.array([-np.inf]), np.array([np.inf]))
    assert maximise(lambda x: (height(x), np.ones(1), np.eye(1)), [0.0], limits)[1] == STALLED
