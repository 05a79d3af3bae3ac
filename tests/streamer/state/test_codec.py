import math

import numpy as np
import pytest

from estimators.base.observation import from_returns
from streamer.errors import InputError
from streamer.state import codec


def test_plain_data_comes_back_bit_for_bit():
    arrays = [
        from_returns([0.01, np.nan, -0.02]),
        np.arange(12.0).reshape(3, 4).T,
        np.zeros((0, 4), np.int64),
        np.array([True, False]),
        np.zeros(2, np.dtype([("flag", "i1"), ("pair", "f8", (2,))], align=True)),
    ]
    scalars = [None, True, -(2**63), 0.1 + 0.2, math.inf, "né \ud800"]
    back = codec.decode(codec.encode({"a": arrays, "s": {"t": scalars}, "n": np.float64("nan")}))
    assert back["s"] == {"t": scalars}
    assert math.isnan(back["n"])
    for before, after in zip(arrays, back["a"], strict=True):
        assert (after.dtype, after.shape) == (before.dtype, before.shape)
        assert after.tobytes() == before.tobytes()
        assert after.flags.writeable and after.flags.aligned and after.flags.c_contiguous


def test_padding_changes_only_the_length():
    data = codec.encode({"x": 1}, block=512)
    assert len(data) == 512
    assert codec.decode(data) == {"x": 1}


def test_every_flipped_byte_and_every_cut_is_noticed():
    data = codec.encode({"x": np.arange(3.0), "y": "text"})
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(codec.DamagedError):
                codec.decode(damaged)


def test_a_newer_version_is_refused(monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(codec, "FORMAT_VERSION", codec.FORMAT_VERSION + 1)
        data = codec.encode({})
    with pytest.raises(InputError, match="upgrade volmon"):
        codec.decode(data)


@pytest.mark.parametrize("value", [{1, 2}, np.array([object()]), b"bytes"])
def test_only_plain_data_is_stored(value):
    with pytest.raises(TypeError):
        codec.encode({"x": value})
