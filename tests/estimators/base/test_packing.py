import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from estimators.base.packing import Unpacker, difference, pack, patched
from estimators.errors import ModelError

# In runs, so that words repeat.
RUNS = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 30)), max_size=6)
BYTES = RUNS.map(lambda runs: np.array([byte for byte, n in runs for _ in range(n)], np.uint8))


@given(BYTES, BYTES)
def test_a_difference_gives_back_the_state_whatever_its_length(base, other):
    changes = difference(pack([other, "now"]), [base, "then"])
    restored, array = Unpacker(patched([base], changes)), np.empty_like(other)
    restored.fill(array)
    assert_array_equal(array, other)
    assert restored.take() == "now"


def test_a_difference_from_another_layout_is_refused():
    changes = difference(pack([np.ones(2)]), [np.zeros(2)])
    with pytest.raises(ModelError, match="does not fit"):
        patched([np.zeros(3)], changes)
