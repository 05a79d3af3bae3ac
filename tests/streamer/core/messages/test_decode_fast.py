"""The short cut gives the decoder's own records, or declines."""

import json
from datetime import datetime
from functools import cache
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.messages.decode import Decoder
from streamer.core.messages.decode_fast import FEWEST_FOR_COLUMNS, QuickDecoder
from streamer.core.problems import Counters, Reporter
from streamer.core.records import Message, as_array
from streamer.core.timeunits import SECOND

NOW_NS = 1_800_000_000 * SECOND
PRICES = [st.floats(1e-9, 1e9), st.integers(1, 10**20), st.floats(1e-9, 1e9).map(str)]
COLUMNS = {
    "time": [
        *(st.integers(10**9 * unit, 17 * 10**8 * unit) for unit in (1, 10**3, 10**6, 10**9)),
        st.floats(1e9, 1.7e9),
        st.datetimes(datetime(1980, 1, 1), datetime(2025, 1, 1)).map(datetime.isoformat),
    ],
    "symbol": [st.just("OTHER"), st.sampled_from(["X", "€", None])],
    "id": [st.integers(-(2**63) + 1, 2**63 - 1), st.text("0123456789a", max_size=20)],
} | dict.fromkeys(("price", "bid", "ask", "close", "high", "adj_close"), PRICES)
PRICE_FIELDS = {
    "ticks": [["price"], ["bid", "ask"], ["price", "bid"]],
    "bars": [["close"], ["close", "high", "adj_close"]],
}
ODD_VALUES = [
    *(None, True, "", "x", "nan", "inf", "null", "true", " 1", "1_0", "01", "1e400", "\ud800"),
    *([], {}, 0, -1, 1, 1.0, 1.7e308, float("nan"), float("inf")),
    *(10**11, 10**11 - 1, 1_900_000_000, 2**63, -(2**63), 10**400),
]
SOUND = b'"time": 1700000000, "price": 2, "close": 2'
ODD_PAYLOADS = [
    *(b"", b"[]", b"{}", b"[[]]", b"[{}]", b"3", b'"ab"', b"null"),
    *(b" {%s}\n" % SOUND, b"\xef\xbb\xbf{%s}" % SOUND, b"{%s},{%s}" % (SOUND, SOUND)),
    *(
        b"{%s, %s}" % (SOUND, extra)
        for extra in (
            *(b'"note": "\xff"', b'"\xff": 1', b'"note": "\\x"', b'"note": "\n"', b'"note": 01'),
            *(b'"time": 1700000001', b'"\\u0074ime": 1700000001', b'"symbol": "\xff"'),
            *(b'"note": ' + b"[" * depth + b"]" * depth for depth in (50, 300, 100_000)),
            b'"note": ' + b'{"a":' * 300 + b"1" + b"}" * 300,
        )
    ),
]

both_kinds = pytest.mark.parametrize("kind", PRICE_FIELDS)


def sound_items(draw, kind):
    fields = ["time", *draw(st.sampled_from(PRICE_FIELDS[kind]))]
    fields += draw(st.lists(st.sampled_from(["symbol", "id"]), unique=True))
    shape = {field: draw(st.sampled_from(COLUMNS[field])) for field in fields}
    return draw(st.lists(st.fixed_dictionaries(shape), min_size=1, max_size=3))


def payloads_of(items):
    """An object, a short array and one long enough to go by column."""
    return [json.dumps(each).encode() for each in (items[-1], items, items * FEWEST_FOR_COLUMNS)]


@cache
def decoder_for(**names):
    reporter = Reporter()
    return Decoder(Settings(messages={"fields": names}), reporter), reporter


def decoded(kind, payload, **names):
    decoder, reporter = decoder_for(**names)
    reporter.counters = Counters()
    runs = decoder.decode(Message(f"market/{kind}/X", payload, NOW_NS))
    return [(name, repr(as_array(run).tolist())) for name, run in runs], reporter.counters


def assert_same_without_the_short_cut(kind, payload, **names):
    quickly = decoded(kind, payload, **names)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(QuickDecoder, "decode", lambda *_: None)
        assert quickly == decoded(kind, payload, **names), payload[:300]


@both_kinds
@given(st.data())
def test_sound_records_take_the_short_cut_to_the_same_bits(kind, data):
    quick = QuickDecoder({}, of_ticks=kind == "ticks")
    for payload in payloads_of(sound_items(data.draw, kind)):
        assert quick.decode(payload, "X", NOW_NS)
        assert_same_without_the_short_cut(kind, payload)


@both_kinds
@settings(max_examples=6)
@given(st.data())
def test_an_odd_value_gets_the_same_treatment(kind, data):
    items = sound_items(data.draw, kind)
    for field, value in product([*COLUMNS, "size"], ODD_VALUES):
        odd = [item | {field: value} for item in items]
        for payload in payloads_of(odd)[2:] + payloads_of(items + odd[-1:]):
            assert_same_without_the_short_cut(kind, payload)


@both_kinds
def test_an_odd_payload_gets_the_same_treatment(kind):
    for payload in ODD_PAYLOADS:
        assert_same_without_the_short_cut(kind, payload)
        assert_same_without_the_short_cut(kind, b"[%s]" % b",".join([payload] * 20))


@pytest.mark.parametrize("name", ["p", "T", "bid", 'a"b'])
def test_renamed_fields(name):
    item = {"price": 9, "T": 1_700_000_000} | {name: "1700000000.5"}
    for payload in payloads_of([item]):
        assert "1700000000.5" in decoded("ticks", payload, time="T", price=name)[0][0][1]
        assert_same_without_the_short_cut("ticks", payload, time="T", price=name)


def test_long_and_short_messages_keep_their_order():
    ticks = [{"time": 1_700_000_000 + 10 * n, "price": 100 + n % 7 / 100} for n in range(203)]
    engine = Engine(Settings(models=("ewma",)))
    parts = ticks[:1], ticks[1:101], ticks[101:103], ticks[103:]
    engine.consume([Message("market/ticks/X", json.dumps(p).encode(), NOW_NS) for p in parts])
    assert (engine.counters.ticks, engine.counters.rejected) == (203, {})
