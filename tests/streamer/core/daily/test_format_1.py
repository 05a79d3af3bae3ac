"""An intraday symbol that was stored before it had days, a weekly pattern or an alert level."""

import numpy as np
import pytest
from numpy.lib.recfunctions import repack_fields

from streamer.config.settings import Settings
from streamer.core.engine import Engine
from streamer.core.records import Chunk, blank_bars
from tests.support.simulated.sessions import exchange


def as_format_1(pipeline):
    clock, risk, alert = pipeline["clock"], pipeline["risk"], pipeline.pop("normal")["state"][0]
    names = list(clock["state"].dtype.names)
    clock["state"] = repack_fields(clock["state"][names[: names.index("week")]])
    risk["state"] = np.array([*risk["state"][[0, 1, 3]], alert["bars"], alert["own_log"]])
    risk["counts"] = risk["counts"][0]
    del clock["has_nights"], pipeline["daily"], pipeline["alert_changes"]
    del pipeline["alert"], pipeline["day_move"]


def test_it_keeps_its_pattern_and_normal_level_and_starts_its_days():
    market = exchange(5)
    bars = blank_bars(len(market.times))
    bars["time"], bars["close"] = market.times, market.frame()["close"]
    old, new = (Engine(Settings(models=("ewma",))) for _ in range(2))
    old.take(Chunk("X", bars[:250]))
    stored = old.snapshot("X")
    as_format_1(stored["tracker"]["pipeline"])
    stored["tracker"]["rewinder"] = None
    new.restore("X", stored)
    assert new.views["X"].estimate().normal_level == old.views["X"].estimate().normal_level
    for engine in (old, new):
        engine.take(Chunk("X", bars[250:]))
    expected, found = (engine.views["X"].estimate() for engine in (old, new))
    assert found.volatility == expected.volatility
    assert found.daily.date_ns == expected.daily.date_ns
    assert found.daily.volatility == pytest.approx(expected.daily.volatility, rel=0.15)
