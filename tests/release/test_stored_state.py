"""State that a release stored opens whole, and gives the forecasts that it would have given."""

import json
import lzma
import pickle
import shutil

import pytest

from tests.release import stored_state
from tests.release.values import SAMPLES
from tests.support.programs import nats
from tests.support.programs.monitor import differences

# A refit on another processor stops at a slightly different point.
TOLERANCE = 1e-4
# Models whose refits were wrong in a release. Their state must carry on until the next refit.
REFITS_CORRECTED = {"0.1.0": {"egarch"}}
BEFORE_A_REFIT = 13

# By release: the bars that follow, and what was stored of each of its models.
ONLINE = {
    release.name: pickle.loads(lzma.decompress((release / "online.pickle.xz").read_bytes()))
    for release in sorted(SAMPLES.iterdir())
}


@pytest.mark.parametrize(
    ("release", "spec"), [(name, spec) for name, (_, models) in ONLINE.items() for spec in models]
)
def test_an_online_model_carries_on(release, spec):
    bars, models = ONLINE[release]
    stored = models[spec]
    restored = stored_state.online_model(spec)
    restored.restore(stored["snapshot"])
    for model in (restored, pickle.loads(stored["pickled"])):
        forecasts = stored_state.carried_on(model, bars)
        assert forecasts[:3] == pytest.approx(stored["forecasts"][:3], rel=1e-12)
        end = BEFORE_A_REFIT if spec in REFITS_CORRECTED.get(release, ()) else None
        assert forecasts[:end] == pytest.approx(stored["forecasts"][:end], rel=TOLERANCE)


@pytest.mark.slow
@pytest.mark.parametrize("release", ONLINE)
@pytest.mark.parametrize("store", stored_state.STORES)
def test_a_monitor_carries_on(release, store, tmp_path):
    stored = tmp_path / "stored"
    shutil.unpack_archive(SAMPLES / release / f"{store}.tar.xz", stored, filter="data")
    sequel = json.loads((stored / "sequel.json").read_text())
    _, models = ONLINE[release]
    expected = {(symbol, model): value for symbol, model, value in sequel["outcome"]}
    with stored_state.monitor_on(store, tmp_path, stored / "state", models) as (monitor, url):
        nats.publish(url, sequel["messages"])
        for name, total in sequel["totals"].items():
            monitor.wait_total(name, total)
        found = monitor.scrape().volatility()
    assert found.keys() == expected.keys()
    differing = differences(found, expected, TOLERANCE)
    corrected = REFITS_CORRECTED.get(release, ())
    assert {key: pair for key, pair in differing.items() if key[1] not in corrected} == {}
