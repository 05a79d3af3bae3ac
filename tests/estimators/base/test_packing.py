import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from estimators.base.packing import difference, pack, patched
from estimators.errors import ModelError

BYTES = st.lists(st.integers(0, 2), max_size=40).map(lambda values: np.array(values, np.uint8))


@given(BYTES, BYTES)
def test_a_difference_gives_back_the_state_whatever_its_length(base, other):
    base, other = pack([base, "then"]), pack([other, "now"])
    restored = patched(base, difference(other, base))
    assert_array_equal(restored["words"], other["words"])
    assert restored["values"] == ["now"]


def test_a_difference_from_another_layout_is_refused():
    changes = difference(pack([np.ones(2)]), pack([np.zeros(2)]))
    with pytest.raises(ModelError, match="does not fit"):
        patched(pack([np.zeros(3)]), changes)
