from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from estimators.base.packing import Packer
from estimators.errors import ModelError

# In runs, so that words repeat.
RUNS = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 30)), max_size=6)
BYTES = RUNS.map(lambda runs: np.array([byte for byte, n in runs for _ in range(n)], np.uint8))


def with_packer(**state):
    owner = SimpleNamespace(**state)
    return owner, Packer((owner, name) for name in state)


@given(BYTES, BYTES, BYTES)
def test_a_difference_gives_back_the_state_whatever_its_length(head, earlier, later):
    owner, packer = with_packer(head=head.copy(), tail=earlier, word="then")
    packed = packer.pack()
    packer.unpack(packed)
    owner.head[:], owner.tail, owner.word = 9, later, "now"
    patched = packer.patched(packer.difference(packed))
    owner.tail = np.full_like(earlier, 9)
    packer.unpack(patched)
    assert_array_equal(owner.head, head)
    assert_array_equal(owner.tail, earlier)
    assert owner.word == packer.value_in(patched, owner, "word") == "then"


def test_what_is_packed_shares_no_container_with_its_owner():
    owner, packer = with_packer(counts={"up": 1})
    packed = packer.pack()
    for _ in range(2):
        owner.counts["up"] += 1
        packer.unpack(packed)
        assert owner.counts == {"up": 1}


def test_a_difference_from_another_layout_is_refused():
    _, packer = with_packer(array=np.ones(2))
    changes = packer.difference(packer.pack())
    with pytest.raises(ModelError, match="does not fit"):
        with_packer(array=np.zeros(3))[1].patched(changes)


@pytest.mark.parametrize("part", ["words", "is_kept"])
def test_a_packed_state_that_is_cut_short_is_refused(part):
    _, packer = with_packer(array=np.arange(20.0))
    packed = packer.pack()
    with pytest.raises(ModelError, match="cut short"):
        packer.unpack(packed | {part: packed[part][:-1]})
