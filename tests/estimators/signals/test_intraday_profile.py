import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimators.signals.intraday_profile import _slide_triangle


@given(st.integers(1, 48), st.integers(1, 288), st.integers(0, 1000))
def test_a_sliding_triangle_is_a_convolution(reach, slots, seed):
    terms = np.random.default_rng(seed).exponential(size=slots + 2 * reach)
    _slide_triangle(terms, reach, out := np.empty(slots))
    weights = 1 - np.abs(np.arange(-reach, reach + 1)) / reach
    assert_allclose(out, np.convolve(terms, weights, "valid"), atol=1e-9)
