import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from estimators.base.ring import Ring, RingMark


@given(st.integers(1, 9), st.integers(0, 20), st.lists(st.integers(0, 12), max_size=4))
def test_a_mark_undoes_any_writes(length, count, batches):
    before = np.arange(2.0 * length).reshape(length, 2)
    ring = Ring(np.array([count]), (array := before.copy(),))
    mark = RingMark(ring)
    for batch in batches:
        mark.reserve(ring.items.item() - count + batch + 1)
        for _ in range(batch):
            array[ring.items.item() % length] = -1
            ring.items[0] += 1
    mark.rewind()
    assert_array_equal(array, before)
    assert ring.items.item() == count
