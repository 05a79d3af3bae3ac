"""The column-wise short cut gives the decoder's own records, or declines."""

import json
from datetime import datetime
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.config.settings import Settings
from streamer.core import decoding
from streamer.core.columns import TickColumns
from streamer.core.engine import Engine
from streamer.core.problems import Reporter
from streamer.core.records import SECOND, TICK, Message
from streamer.core.view import Counters

NOW_NS = 1_800_000_000 * SECOND
PRICES = [st.floats(1e-9, 1e9), st.integers(1, 10**20), st.floats(1e-9, 1e9).map(str)]
COLUMNS = {
    "time": [
        *(st.integers(10**9 * unit, 17 * 10**8 * unit) for unit in (1, 10**3, 10**6, 10**9)),
        st.floats(1e9, 1.7e9),
        st.datetimes(datetime(1980, 1, 1), datetime(2025, 1, 1)).map(datetime.isoformat),
    ],
    "symbol": [st.just("OTHER")],
    "price": PRICES,
    "bid": PRICES,
    "ask": PRICES,
    "id": [st.integers(-(2**63) + 1, 2**63 - 1), st.text("0123456789a", max_size=20)],
}
ODD_VALUES = [
    *(None, True, "", "x", "nan", " 1", [], {}, 0, -1, 1, 1.0, 1.7e308, float("nan"), float("inf")),
    *(10**11, 10**11 - 1, 1_900_000_000, 2**63, -(2**63), 10**400),
]


@st.composite
def sound_ticks(draw):
    fields = ["time", *draw(st.sampled_from([["price"], ["bid", "ask"], ["price", "bid"]]))]
    fields += draw(st.lists(st.sampled_from(["symbol", "id"]), unique=True))
    shape = {field: draw(st.sampled_from(COLUMNS[field])) for field in fields}
    return draw(st.lists(st.fixed_dictionaries(shape), min_size=1, max_size=5))


@cache
def decoder_for(**names):
    reporter = Reporter()
    return decoding.Decoder(Settings(messages={"fields": names}), reporter), reporter


def decoded(items, short_cut, **names):
    decoder, reporter = decoder_for(**names)
    reporter.counters = Counters()
    message = Message("market/ticks/X", json.dumps(items).encode(), NOW_NS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "WORTHWHILE_BYTES", 0 if short_cut else 10**9)
        runs = [(name, np.array(run, TICK).tobytes()) for name, run in decoder.decode(message)]
    return runs, reporter.counters


@given(sound_ticks())
def test_sound_ticks_take_the_short_cut_to_the_same_bits(items):
    assert TickColumns({}).decode(json.dumps(items).encode(), "X", NOW_NS)
    assert decoded(items, True) == decoded(items, False)


@settings(max_examples=15)
@given(sound_ticks())
def test_an_odd_value_gets_the_same_treatment(items):
    for field, value in product([*COLUMNS, "size"], ODD_VALUES):
        odd = [item | {field: value} for item in items]
        for payload in (odd, items + odd[-1:]):
            assert decoded(payload, True) == decoded(payload, False), (field, value)


@pytest.mark.parametrize("payload", [[], {}, {"time": 1, "price": 2}, [[]], [{}], 3, "ab", None])
def test_an_odd_shape_gets_the_same_treatment(payload):
    assert decoded(payload, True) == decoded(payload, False)


def test_renamed_fields():
    items, names = [{"T": 1_700_000_000, "p": "2.5", "price": 9}], {"time": "T", "price": "p"}
    assert TickColumns(names).decode(json.dumps(items).encode(), "X", NOW_NS)[1]["price"] == 2.5
    assert decoded(items, True, **names) == decoded(items, False, **names)


def test_long_and_short_messages_keep_their_order():
    ticks = [{"time": 1_700_000_000 + 10 * n, "price": 100 + n % 7 / 100} for n in range(203)]
    engine = Engine(Settings(models=("ewma",)))
    parts = ticks[:1], ticks[1:101], ticks[101:103], ticks[103:]
    engine.consume([Message("market/ticks/X", json.dumps(p).encode(), NOW_NS) for p in parts])
    assert (engine.counters.ticks, engine.counters.rejected) == (203, {})
